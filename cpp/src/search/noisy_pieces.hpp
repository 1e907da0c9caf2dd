// The accepted values of a parameter of interest, from a p-value with random errors. They may be in
// any number of pieces.
#pragma once

#include <vector>

#include "search/noisy_search.hpp"

namespace polestat::detail {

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
