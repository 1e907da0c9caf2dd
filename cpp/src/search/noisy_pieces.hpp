// The accepted values of a parameter of interest, from a p-value with random errors. They may be in
// any number of pieces.
#pragma once

#include <vector>

#include "search/noisy_search.hpp"

namespace polestat::detail {

/// A p-value from unweighted draws.
struct PlainEstimate : Estimate {
  /// The part of the error that is from failed fits, which more draws do not lower.
  double lasting_error;

  /// Whether no number of draws would lower the error by more than a third.
  [[nodiscard]] bool has_failed() const { return 3 * lasting_error > 2 * error; }
};

/// From this many points of each scramble, which is at least twice what `sample` last drew there.
PlainEstimate plain_p_value(const Sampler& sample, double signal, std::uint32_t points);

/// Throws `AccuracyError`, where a lasting error is above the tolerance.
[[noreturn]] void refuse_failed_toys();

/// A value at which the search begins.
struct Station {
  double signal;
  /// How far the expected data move on the way to the next one, in standard deviations.
  double length;
};

/// The stations are in rising order, and so near that the p-value has no feature between two of
/// them. The error of each end is at most `tolerance` times half the distance between the
/// outermost. A piece or a gap that is narrower than that may be missed.
Accepted noisy_pieces(const Sampler& sample, const std::vector<Station>& stations, double alpha,
                      double tolerance, const Options& options);

}  // namespace polestat::detail
