// What is reported of a fit.
#pragma once

#include <polestat/combination.hpp>

#include "methods/fit_context.hpp"

namespace polestat::detail {

/// The signed root of twice a parameter's penalty, and its slope; NaN if it has no constraint.
Sloped pull_of(const Likelihood::Parameter& parameter, double value);
/// Whether the value is at an end of a range that the user or a file has set.
bool is_at_bound(const Likelihood::Parameter& parameter, double value);
/// Each channel's efficiency and background with the parameters of a fit.
std::vector<NominalChannel> fitted_yields(FitContext& context, const Fit& fit);

FitReport best_fit(FitContext& context);

}  // namespace polestat::detail
