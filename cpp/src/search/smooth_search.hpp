// The accepted signals of a smooth p-value.
//
// The p-value is given as an excess, which is negative where a signal is accepted and about linear
// in the signal. The search first finds a root on either side of the best signal. The accepted set
// can only have further parts if the likelihood has further minima, and then it is scanned up to
// those.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "checks.hpp"
#include "numerics/roots.hpp"
#include "search/accepted.hpp"

namespace polestat::detail {

struct SmoothProblem {
  /// The best signal, and about the excess there.
  double best;
  double excess_at_best;
  /// About the distance from there to the upper limit.
  double reach;
  /// Beyond this signal, the efficiency that fits is too near zero for a fit to resolve.
  double farthest;
  /// Whether all signals below the best one are accepted, or all above it.
  bool from_zero = false;
  bool is_unbounded = false;
  /// An upper limit above this may be given as infinite.
  double ceiling = infinity;
};

/// `excess(signal)` gives a `Sloped`. `other_minima(signal)` looks from a limit for other minima of
/// the likelihood, and gives their signals.
template <class Excess, class OtherMinima>
class SmoothSearch {
 public:
  SmoothSearch(const Excess& excess, const OtherMinima& other_minima, const SmoothProblem& problem)
      : excess_(excess), other_minima_(other_minima), problem_(problem) {}

  Accepted run() {
    const double lower = problem_.from_zero ? 0 : root_below();
    double upper =
        problem_.is_unbounded ? infinity : root_above({problem_.best, problem_.excess_at_best, 0});
    Accepted accepted;
    accepted.add(lower, upper);
    // Minima nearer to each other than this are in one part of the accepted set.
    const double spacing = 0.2 * (upper < infinity ? upper - problem_.best : problem_.reach);
    std::vector<double> minima{problem_.best};
    const auto look_from = [&](double limit) {
      const std::size_t known = minima.size();
      for (const double signal :
           limit > 0 && limit < infinity ? other_minima_(limit) : std::vector<double>()) {
        const auto is_near = [&](double other) { return std::abs(signal - other) < spacing; };
        if (std::none_of(minima.begin(), minima.end(), is_near) &&
            (signal > problem_.best || !problem_.from_zero))
          minima.push_back(signal);
      }
      return minima.size() > known;
    };
    bool has_more = look_from(upper);
    has_more = look_from(lower) || has_more;
    while (has_more) {
      accepted = scan(minima, upper);
      upper = accepted.segments.back().high;
      has_more = look_from(upper);
    }
    return accepted;
  }

 private:
  Knot knot(double signal) {
    const Sloped there = excess_(signal);
    return {signal, there.value, there.slope};
  }

  /// At the best signal the slope is 0 / 0, and the chord to the other end stands in for it.
  double root(Knot a, Knot b) {
    const double chord = (b.value - a.value) / (b.x - a.x);
    for (Knot* end : {&a, &b}) end->slope = end->x == problem_.best ? chord : end->slope;
    return sloped_root(excess_, a, b, a.value > 0);
  }

  double root_below() {
    if (problem_.best == 0) return 0;
    const Knot zero = knot(0);
    return zero.value > 0 ? root(zero, {problem_.best, problem_.excess_at_best, 0}) : 0;
  }

  double root_above(Knot low) {
    const double start = low.x;
    Knot high = knot(start + problem_.reach);
    while (high.value <= 0) {
      if (high.x > problem_.ceiling) return infinity;
      if (high.x > problem_.farthest) {
        // Where the efficiency goes to zero, the excess nears its limit as 1 / signal.
        const double left = high.x * high.slope;
        if (left < 2e-3 && high.value + (2 * left) < 0) return infinity;
        refuse_far_limit();
      }
      low = high;
      const double newton = -1.3 * low.value / low.slope;
      const double most = std::max(4 * (low.x - start), 1e-6 * low.x);
      high = knot(low.x + (newton > 0 && newton < most ? std::max(newton, 0.005 * most) : most));
    }
    return root(low, high);
  }

  Accepted scan(std::vector<double> minima, double known_root) {
    if (!problem_.from_zero) minima.push_back(0);
    std::sort(minima.begin(), minima.end());
    minima.erase(std::unique(minima.begin(), minima.end()), minima.end());
    const auto node = [&](double signal) {
      return signal == problem_.best ? Knot{signal, problem_.excess_at_best, 0} : knot(signal);
    };
    Accepted accepted;
    if (problem_.from_zero) accepted.add(0, problem_.best);
    accepted.probes = {node(minima.front())};
    for (std::size_t i = 1; i < minima.size(); ++i) {
      constexpr int parts = 4;
      for (int part = 1; part <= parts; ++part) {
        const double signal = minima[i] - ((minima[i] - minima[i - 1]) * (parts - part) / parts);
        add_cell(accepted, node(signal), 0);
      }
    }
    const Knot last = accepted.probes.back();
    if (last.value <= 0) accepted.add(last.x, known_root > last.x ? known_root : root_above(last));
    return accepted;
  }

  /// From the last probe to `b`. The cell is split if the excess may cross zero and return within
  /// it.
  void add_cell(Accepted& accepted, const Knot& b, int depth) {
    const Knot a = accepted.probes.back();
    const bool accepts_a = a.value <= 0;
    const bool accepts_b = b.value <= 0;
    const double towards_zero = accepts_a ? 1 : -1;
    const double span = b.x - a.x;
    // Whether the tangent at either end reaches zero within the cell.
    const bool may_cross = std::abs(a.value) < towards_zero * a.slope * span ||
                           std::abs(b.value) < -towards_zero * b.slope * span;
    if (accepts_a == accepts_b && may_cross && depth < 16) {
      add_cell(accepted, knot(a.x + (0.5 * span)), depth + 1);
      add_cell(accepted, b, depth + 1);
      return;
    }
    const double edge = accepts_a != accepts_b ? root(a, b) : 0;
    if (accepts_a || accepts_b) accepted.add(accepts_a ? a.x : edge, accepts_b ? b.x : edge);
    accepted.probes.push_back(b);
  }

  const Excess& excess_;
  const OtherMinima& other_minima_;
  const SmoothProblem& problem_;
};

template <class Excess, class OtherMinima>
Accepted smooth_search(const Excess& excess, const OtherMinima& other_minima,
                       const SmoothProblem& problem) {
  return SmoothSearch<Excess, OtherMinima>(excess, other_minima, problem).run();
}

}  // namespace polestat::detail
