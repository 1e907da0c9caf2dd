#pragma once

#include <algorithm>
#include <cmath>

#include "averages/count_model.hpp"
#include "averages/setup.hpp"
#include "numerics/roots.hpp"

namespace polestat::detail {

/// The signal at which `tail(signal) -> Sloped`, a probability that `falls` or rises steadily,
/// equals `tail_probability`: 0 if it is past the level from the start, and infinite if the root is
/// known to lie above `ceiling`. `n` is the count that the tail ends at.
template <class Tail>
double crossing(const Tail& tail, double tail_probability, bool falls, const CountSummary& summary,
                Count n, double ceiling = infinity) {
  // Tails are far straighter in their logarithm.
  const auto excess = [&](double signal) {
    const Sloped p = tail(signal);
    return Sloped{std::log(std::max(p.value, 0.0) / tail_probability), p.slope / p.value};
  };
  const auto knot = [&](double signal) {
    const Sloped there = excess(signal);
    return Knot{signal, there.value, there.slope};
  };
  const auto before = [&](const Knot& at) { return falls ? at.value > 0 : at.value < 0; };
  Knot low = knot(0);
  if (!before(low)) return 0;
  const double guess = std::max(real(n) - summary.background, 0.0);
  double step = guess + (falls ? 1 + summary.width(guess) : 1);
  while (true) {
    const Knot high = knot(low.x + step);
    if (!before(high)) return sloped_root(excess, low, high, falls);
    if (high.x > ceiling) return infinity;
    if (summary.spread > 0 && high.x > farthest_signal(n)) refuse_far_limit();
    const double newton = 1.5 * std::abs(high.value / high.slope);
    step = newton < 2 * high.x ? std::max(newton, 1e-3 * high.x) : 2 * high.x;
    low = high;
  }
}

}  // namespace polestat::detail
