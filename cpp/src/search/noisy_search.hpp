// Limits and p-values from quasi-random draws, with as many draws as their tolerance needs.
#pragma once

#include <array>
#include <functional>
#include <polestat/options.hpp>

#include "numerics/sobol.hpp"
#include "search/accepted.hpp"

namespace polestat::detail {

/// For each scramble, the weight of the draws that are at least as extreme as the data.
struct Tally {
  /// The error where no draw tells anything.
  static constexpr double unknown = 10;

  /// Where all draws would be at least as extreme as the data, or none.
  static Tally of_certain(bool is_extreme, std::uint32_t points) {
    Tally tally{points};
    tally.total.fill(points);
    tally.extreme.fill(is_extreme ? points : 0);
    return tally;
  }

  /// Adds that of further points at the same signal.
  void add(const Tally& further);

  /// The p-value, or CLs, and the logarithm of that.
  [[nodiscard]] Estimate ratio() const;
  [[nodiscard]] Estimate log_ratio() const;
  /// The numerator of CLs, or its denominator, by itself.
  [[nodiscard]] Estimate probability(const std::array<double, Sobol::scrambles>& weights) const;
  /// The parts of the logarithm's error that more draws do not lower: from failed fits, and from
  /// those and the model.
  [[nodiscard]] double failure_error() const;
  [[nodiscard]] double lasting_error() const { return failure_error() + model_error; }

  /// Of each scramble.
  std::uint32_t points = 0;
  std::array<double, Sobol::scrambles> extreme{};
  /// What that is divided by: the number of draws, or for CLs the same weight without a signal.
  std::array<double, Sobol::scrambles> total{};
  /// How much of each of those two is from draws whose fits failed. They count half, and could as
  /// well count fully or not at all.
  std::array<double, Sobol::scrambles> failed_extreme{};
  std::array<double, Sobol::scrambles> failed_total{};
  /// Of the logarithm, from any simplification of the model that was drawn from.
  double model_error = 0;
  /// The share of the draws that could be on the wrong side, without any check having met one. That
  /// shows in no scatter, so more are drawn until it is within the tolerance.
  double unchecked_share = 0;
  /// The relative change of the p-value over the share of the draws that have such a fault.
  double leverage = 1;
};

/// The tally at a signal, from this many points of each scramble, the same ones at every signal.
using Sampler = std::function<Tally(double signal, std::uint32_t points)>;

struct NoisyProblem {
  double alpha;
  /// The standard error allowed in a limit, as a share of the upper one.
  double tolerance;
  double best;
  /// Whether all signals below the best one are accepted.
  bool from_zero;
  /// Whether outcomes can enter and leave the tail so that the p-value is a sawtooth.
  bool has_teeth = true;
  std::uint32_t most_points = 1U << 24U;
};

/// The accepted signals, starting from those of an approximate p-value. The gaps between the teeth
/// of a sawtooth are spanned but not reported; those between minima of the likelihood are.
Accepted noisy_search(const Sampler& sample, const NoisyProblem& problem, const Accepted& guess,
                      const Options& options);

/// Throws `AccuracyError`, for a search that has reached its most draws.
[[noreturn]] void refuse_noise();

/// The tally at one signal. The error of its p-value is at most `allowed_error` of that p-value.
Tally noisy_p_value(const Sampler& sample, double signal,
                    const std::function<double(double)>& allowed_error, const Options& options);

/// Whether the p-value at one signal exceeds alpha. Only a close call takes many draws, and then
/// either answer is nearly as right. Throws `AccuracyError` if failed fits leave it open.
bool noisy_is_accepted(const Sampler& sample, double signal, double alpha,
                       std::uint32_t most_points = 256);

}  // namespace polestat::detail
