// What is reported of a fit.
#pragma once

#include <polestat/combination.hpp>

#include "methods/fit_context.hpp"

namespace polestat::detail {

/// The signed root of twice a parameter's penalty, and its slope; NaN if it has no constraint.
Sloped pull_of(const Likelihood::Parameter& parameter, double value);
/// Whether the value is at an end of a range that the user or a file has set.
bool is_at_bound(const Likelihood::Parameter& parameter, double value);
/// Each channel's efficiency and background with the parameters of a fit. Either may be negative.
/// Of a simulation error that they share, each has its part of the variance.
std::vector<NominalChannel> fitted_yields(FitContext& context, const Fit& fit);

/// The signals around the best one at which -2 ln L has risen by at most 1. They may be negative,
/// down to where no mean can be kept from that, and the profile must allow them.
Range one_sigma_range(Profile& profile);
/// How far the ends are below and above a fitted signal, in the user's signal.
std::pair<double, double> errors_around(const Model& model, double signal, Range ends);
/// From one value of the user's signal, or from all those above some. A parameter of interest has
/// its own range for the second.
Range fitted_signals(FitContext& context, Range signals);

/// Of the fits at each of the user's signals; NaN where a signal is so far below zero that no fit
/// keeps the means from being negative.
std::vector<double> deviances(FitContext& context, const std::vector<double>& signals);

struct ReportedFit {
  FitReport report;
  Fit minimum;
};

/// The range is of the user's signal: one value, those from zero, or all.
ReportedFit best_fit(FitContext& context, Range signals);

}  // namespace polestat::detail
