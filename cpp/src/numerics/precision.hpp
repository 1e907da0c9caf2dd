#pragma once

#include <algorithm>
#include <cmath>
#include <functional>

#include "numerics/kernels.hpp"

namespace polestat::detail {

/// About the logarithm of the probability of each count in a wide distribution near `n`. Errors
/// are measured against it, so that they stay small when they are summed over many counts.
inline double log_typical(Count n) { return -std::log(1 + (real(n) / 16)); }

/// Called now and then during long work; it throws to stop it.
using Poll = std::function<void()>;

inline void check_in(const Poll* poll) {
  if (poll != nullptr && *poll) (*poll)();
}

/// How well count probabilities must be known, and how to stop computing them.
struct Precision {
  /// For limits at 1 - cl = `alpha`. A limit is good to 1e-6 once the probabilities that are
  /// compared with alpha are good to 1e-6 alpha; both numbers aim at 1e-9 alpha.
  static Precision for_limits(double alpha, const Poll* poll) {
    alpha = std::max(alpha, 1e-7);
    return {3e-5 * std::sqrt(alpha), 21 - std::log(alpha), false, poll};
  }

  /// For probabilities that keep their relative accuracy however small they are.
  static Precision for_tails(const Poll* poll) { return {1e-6, 28, true, poll}; }

  void check_in() const { detail::check_in(poll); }

  /// The integrands are analytic and decay at both ends, so halving the step squares the error.
  /// The error at twice the step can vanish by accident, so that at four times must be small too.
  /// `scale` is the size of the probabilities that matter, `slack` an error that does not.
  template <std::size_t N>
  [[nodiscard]] bool converged(const Trapezoids<N>& sums, double scale, double slack) const {
    double failures = 0;
    for (std::size_t k = 0; k < N; ++k) {
      const double allowed = sums.sum[k] * (sums.sum[k] + (1e-3 * scale));
      const double twice = sums.twice[k] - (square(tolerance) * allowed);
      const double four_times = sums.four_times[k] - (0.03 * allowed);
      failures += twice <= square(slack) && four_times <= square(slack) ? 0.0 : 1.0;
    }
    return failures == 0;
  }

  /// Probabilities below exp(-depth) are left out of the sums over counts.
  [[nodiscard]] double depth() const { return relative ? 600 : cut; }

  /// The relative error allowed at twice the step that is used.
  double tolerance;
  /// Terms smaller than exp(-cut) times those that matter are dropped.
  double cut;
  /// Whether upper tails matter however small they are.
  bool relative;
  const Poll* poll;
};

}  // namespace polestat::detail
