// Limits and p-values from quasi-random draws, with as many draws as their tolerance needs.
#pragma once

#include <array>
#include <functional>
#include <polestat/options.hpp>

#include "numerics/sobol.hpp"

namespace polestat::detail {

/// For each scramble, the weight of the draws that are at least as extreme as the data.
struct Tally {
  /// The error where no draw tells anything.
  static constexpr double unknown = 10;

  /// The logarithm of the p-value, or of CLs, and its error.
  [[nodiscard]] Estimate log_ratio() const;

  std::array<double, Sobol::scrambles> extreme{};
  /// What that is divided by: the number of draws, or for CLs the same weight without a signal.
  std::array<double, Sobol::scrambles> total{};
  /// The weight of draws that could not be decided. Half of it is among the extreme ones.
  std::array<double, Sobol::scrambles> undecided{};
};

/// The tally at a signal, from this many points of each scramble, the same ones at every signal.
using Sampler = std::function<Tally(double signal, std::uint32_t points)>;

struct Approach {
  double alpha;
  /// An accepted signal, and a guess of the limit on one side of it.
  double inside;
  double guess;
  double tolerance;
  /// What the tolerance is a share of; 0 for the limit itself.
  double scale = 0;
  std::uint32_t most_points = 1U << 24U;
};

/// The farthest signal at which the p-value falls to alpha, or 0 if it is above alpha all the way
/// down.
Estimate noisy_limit(const Sampler& sample, const Approach& approach, const Options& options);

/// The logarithm of the p-value at one signal, with an error of at most `tolerance`.
Estimate noisy_p_value(const Sampler& sample, double signal, double tolerance,
                       const Options& options);

/// Whether the p-value at one signal exceeds alpha. Only a close call takes many draws, and then
/// either answer is nearly as right.
bool noisy_verdict(const Sampler& sample, double signal, double alpha);

}  // namespace polestat::detail
