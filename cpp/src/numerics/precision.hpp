#pragma once

#include <algorithm>
#include <cmath>
#include <functional>

#include "numerics/kernels.hpp"

namespace polestat::detail {

/// How well count probabilities must be known, and how to stop computing them.
struct Precision {
  /// For limits at 1 - cl = `alpha`. A limit is good to 1e-6 once the probabilities that are
  /// compared with alpha are good to 1e-6 alpha; both numbers aim at 1e-10 alpha.
  static Precision for_limits(double alpha, const std::function<void()>* poll) {
    return {3e-6 * std::sqrt(alpha), 23 - std::log(alpha), false, poll};
  }

  /// For probabilities that keep their relative accuracy however small they are.
  static Precision for_tails(const std::function<void()>* poll) { return {1e-6, 28, true, poll}; }

  void check_in() const {
    if (poll != nullptr && *poll) (*poll)();
  }

  /// Whether a trapezoid sum has converged, judged from its four interleaved parts.
  ///
  /// The integrands are analytic and decay at both ends, so halving the step squares the error.
  /// Even minus odd is the error at twice the step. It can vanish by accident, so the error at
  /// four times the step, whose amplitude the four parts give at any phase, must be small too.
  /// `scale` is the size of the probabilities that matter, `slack` an error that does not.
  [[nodiscard]] bool converged(const Phases& part, double scale, double slack) const {
    const double sum = (part[0] + part[1]) + (part[2] + part[3]);
    const double allowed = sum * std::max(sum, 1e-4 * scale);
    const double twice = square((part[0] + part[2]) - (part[1] + part[3]));
    const double four_times = square(part[0] - part[2]) + square(part[1] - part[3]);
    return twice <= (square(tolerance) * allowed) + square(slack) &&
           four_times <= (0.01 * allowed) + square(slack);
  }

  [[nodiscard]] bool all_converged(const std::array<Phases, block_size>& parts, double scale,
                                   double slack) const {
    return std::all_of(parts.begin(), parts.end(),
                       [&](const Phases& part) { return converged(part, scale, slack); });
  }

  /// Probabilities below exp(-depth) are left out of the sums over counts.
  [[nodiscard]] double depth() const { return relative ? 600 : cut; }

  /// The relative error allowed at twice the step that is used.
  double tolerance;
  /// Terms smaller than exp(-cut) times those that matter are dropped.
  double cut;
  /// Whether upper tails matter however small they are.
  bool relative;
  const std::function<void()>* poll;
};

}  // namespace polestat::detail
