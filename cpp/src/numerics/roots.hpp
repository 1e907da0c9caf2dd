// Bracketed searches in one variable.
#pragma once

#include <algorithm>
#include <boost/math/tools/minima.hpp>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>
#include <polestat/errors.hpp>
#include <utility>

#include "numerics/boost_call.hpp"
#include "numerics/common.hpp"

namespace polestat::detail {

[[noreturn]] inline void refuse_search() {
  throw AccuracyError("the search for a limit does not converge to the stated accuracy");
}

/// Where the cubic through two knots vanishes, as a fraction of the way from `a` to `b`.
inline double cubic_root(const Knot& a, const Knot& b) {
  const double span = b.x - a.x;
  const double rise = b.value - a.value;
  const double c1 = a.slope * span;
  const double c3 = c1 + (b.slope * span) - (2 * rise);
  const double c2 = rise - c1 - c3;
  double t = -a.value / rise;
  for (int step = 0; step < 4; ++step) {
    t -= (a.value + t * (c1 + t * (c2 + t * c3))) / (c1 + t * (2 * c2 + 3 * t * c3));
  }
  return t;
}

/// The root of `function(x) -> Sloped` between knots a < b; it is positive at `a` if `falls`.
///
/// Each evaluation is a sum over an integral, so this uses the slopes at both ends of the bracket
/// and needs two or three, about half as many as Boost's Newton iteration. It stops when the next
/// Newton step is below 1e-6, which leaves an error of about its square.
template <class Function>
double sloped_root(const Function& function, Knot a, Knot b, bool falls) {
  double last_step = infinity;
  bool stalled = false;
  for (int iteration = 0; iteration < 300; ++iteration) {
    double t = cubic_root(a, b);
    if (stalled || !(t > 0 && t < 1)) t = 0.5;
    const double x = a.x + (t * (b.x - a.x));
    const Sloped f = function(x);
    if (f.value == 0) return x;
    const Knot before = std::exchange((f.value > 0) == falls ? a : b, {x, f.value, f.slope});
    const double newton = x - (f.value / f.slope);
    const double step = std::abs(newton - x);
    // On a plateau a slope can be all rounding, so the value itself must have come nearer to zero.
    const bool nearer = std::abs(f.value) < 0.9 * std::abs(before.value);
    if (nearer && step < 1e-6 * x && newton >= a.x && newton <= b.x) return newton;
    if (b.x - a.x < 1e-10 * b.x) return x;
    stalled = !stalled && !(step < 0.5 * last_step);
    last_step = step;
  }
  refuse_search();
}

/// The root of `function(x) -> double` between a < b, to a relative 1e-9.
template <class Function>
double plain_root(const Function& function, double a, double b, double at_a, double at_b) {
  constexpr std::uintmax_t most = 300;
  std::uintmax_t steps = most;
  const auto close = [](double low, double high) { return high - low <= 1e-9 * std::abs(high); };
  const auto [low, high] = boost_call(
      [&] { return boost::math::tools::toms748_solve(function, a, b, at_a, at_b, close, steps); });
  if (steps >= most) refuse_search();
  return 0.5 * (low + high);
}

/// Where `function(x) -> double` is least on [a, b]. It may have several minima, no two of them in
/// neighbouring ones of `parts` equal parts.
template <class Function>
double least_point(const Function& function, double a, double b, int parts, int bits = 22) {
  if (!(b > a)) return a;
  const auto at = [&](int i) { return a + ((b - a) * std::clamp(i, 0, parts) / parts); };
  std::pair<double, double> least{a, infinity};
  double before = infinity;
  double here = function(a);
  for (int i = 0; i <= parts; ++i) {
    const double after = i < parts ? function(at(i + 1)) : infinity;
    if (here < before && here <= after) {
      // So many bits of the position give twice as many of the value.
      const auto polished =
          boost::math::tools::brent_find_minima(function, at(i - 1), at(i + 1), bits);
      if (here < least.second) least = {at(i), here};
      if (polished.second < least.second) least = polished;
    }
    before = here;
    here = after;
  }
  return least.first;
}

/// Calls `function(x) -> Sloped`, which has one minimum on [from, to], at least once and last of
/// all within 1e-12 of its least value. Interpolating with the slopes takes a third of the calls
/// that Brent's method does.
template <class Function>
void descend(const Function& function, double from, double to) {
  const auto knot = [&](double x) {
    const Sloped f = function(x);
    return Knot{x, f.value, f.slope};
  };
  Knot a = knot(from);
  if (a.slope >= 0 || !(to > from)) return;
  Knot b = knot(to);
  if (b.slope <= 0) return;
  Knot last = b;
  for (int iteration = 0; iteration < 200; ++iteration) {
    const double span = b.x - a.x;
    const double lean = a.slope + b.slope - (3 * (b.value - a.value) / span);
    const double root = std::sqrt(square(lean) - (a.slope * b.slope));
    double t = 1 - ((b.slope + root - lean) / (b.slope - a.slope + (2 * root)));
    if (!(t > 0 && t < 1) || (iteration > 3 && iteration % 2 == 0)) t = 0.5;
    const Knot next = knot(a.x + (t * span));
    const double curvature = (next.slope - last.slope) / (next.x - last.x);
    const bool near = std::abs(next.x - last.x) < 0.1 && curvature < infinity;
    if (next.slope == 0 || (near && square(next.slope) < 1e-12 * std::min(curvature, 1e3)) ||
        span < 1e-13)
      return;
    last = (next.slope < 0 ? a : b) = next;
  }
  refuse_search();
}

/// The last count, going from `inside` (where `holds`) to `outside` (where not), at which it holds.
template <class Predicate>
Count last_holding(const Predicate& holds, Count inside, Count outside) {
  while (std::abs(outside - inside) > 1) {
    const Count middle = inside + ((outside - inside) / 2);
    (holds(middle) ? inside : outside) = middle;
  }
  return inside;
}

/// The same where no `outside` is known: strides that double from `stride` find one, or reach
/// `end`.
template <class Predicate>
Count last_holding_towards(const Predicate& holds, Count inside, Count end, Count stride = 1) {
  for (; inside != end; stride *= 2) {
    const Count next =
        end > inside ? std::min(inside + stride, end) : std::max(inside - stride, end);
    if (!holds(next)) return last_holding(holds, inside, next);
    inside = next;
  }
  return end;
}

}  // namespace polestat::detail
