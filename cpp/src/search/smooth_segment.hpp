#pragma once

#include "numerics/roots.hpp"
#include "search/accepted.hpp"

namespace polestat::detail {

/// Adds the signals between two knots at which `excess(signal) -> Sloped` is positive.
///
/// Between two swaps of rank, the excess is the probability outside a fixed set of counts, less
/// alpha. That has at most one extremum, which the slopes at the ends give away.
template <class Excess>
void add_where_positive(Accepted& accepted, const Excess& excess, Knot a, Knot b) {
  while ((a.value > 0) == (b.value > 0)) {
    const double sign = a.value > 0 ? 1 : -1;
    const double span = b.x - a.x;
    const bool turns = sign * a.slope < 0 && sign * b.slope > 0;
    // Near the extremum the tangents bound the function; the factor allows for more distant ends.
    const bool may_cross =
        sign * (a.value + (2 * span * a.slope)) < 0 || sign * (b.value - (2 * span * b.slope)) < 0;
    if (!turns || !may_cross || span < 1e-9 * b.x) {
      if (sign > 0) accepted.add(a.x, b.x);
      return;
    }
    const double x = 0.5 * (a.x + b.x);
    const Sloped there = excess(x);
    const Knot middle{x, there.value, there.slope};
    add_where_positive(accepted, excess, a, middle);
    a = middle;
  }
  const double root = sloped_root(excess, a, b, a.value > 0);
  accepted.add(a.value > 0 ? a.x : root, a.value > 0 ? root : b.x);
}

}  // namespace polestat::detail
