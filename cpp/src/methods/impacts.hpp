// What the nuisance parameters do to the best signal, from fits in which some of them are held.
//
// These fits let the signal be negative, since a bound at zero would hide what is asked for.
// `best` is the minimum under that condition, and the results are in the user's signal.
#pragma once

#include <utility>
#include <vector>

#include "methods/fit_context.hpp"

namespace polestat::detail {

/// For each of these parameters, with its error after the fit: how far the best signal moves if it
/// is held one such error higher, one lower, and then the same with its error before the fit. A
/// move stops at the parameter's bound. NaN stands for a missing error or a failed fit.
std::vector<double> impacts(FitContext& context, const Point& best,
                            const std::vector<std::pair<std::size_t, double>>& errors);

/// For each parameter, about the larger of its first two impacts, without a fit. It is 0 if the
/// parameter has no error.
std::vector<double> estimated_impacts(FitContext& context, const Point& best);

/// The signal's errors, downwards and upwards, with these parameters held at their best values.
std::pair<double, double> errors_with_held(FitContext& context, const Point& best,
                                           const std::vector<std::size_t>& held);

}  // namespace polestat::detail
