// Whether a model describes its counts, by the deviance of pseudo-experiments.
#pragma once

#include <cstdint>
#include <polestat/after_fit.hpp>

#include "methods/fit_context.hpp"

namespace polestat::detail {

/// The toys draw the counts and the auxiliary data that the minimum `best` expects, and are fitted
/// with the user's signal in the same range. Their number is rounded up to fill the scrambles.
GoodnessOfFit goodness_of_fit(FitContext& context, const Point& best, Range signals,
                              std::uint32_t toys);

}  // namespace polestat::detail
