// The limits to expect without a signal.
#pragma once

#include <polestat/model.hpp>
#include <vector>

namespace polestat {

struct ExpectedLimits {
  /// The upper limits of the outcomes at -2, -1, 0, 1 and 2 standard deviations, rising.
  std::vector<double> limits;
  /// Their standard errors from random draws; zero without them.
  std::vector<double> errors;
  std::vector<Note> notes;
};

/// The method is cls-profile or cls-asymptotic. The outcomes are those of the nuisance parameters
/// that fit `observed` best without a signal.
ExpectedLimits expected_limits(const std::vector<double>& observed, const Model& model,
                               const Options& options = {Method::cls_profile});
ExpectedLimits expected_limits(const std::vector<double>& observed, const Combination& combination,
                               const Options& options = {Method::cls_profile});

/// The same before any counts are seen, with the nuisance parameters at their nominal values.
ExpectedLimits prefit_expected_limits(const Model& model,
                                      const Options& options = {Method::cls_profile});
ExpectedLimits prefit_expected_limits(const Combination& combination,
                                      const Options& options = {Method::cls_profile});

}  // namespace polestat
