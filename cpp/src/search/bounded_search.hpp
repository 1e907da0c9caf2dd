// The accepted signals of a p-value that is the probability of a set of outcomes, and so steps
// wherever an outcome enters or leaves the set.
//
// Between two probes, the p-value is at most that of the union of their sets and at least that of
// their intersection. Cells in which those bounds leave it open whether signals are accepted are
// halved.
#pragma once

#include <algorithm>
#include <cmath>
#include <deque>

#include "search/accepted.hpp"

namespace polestat::detail {

struct BoundedProblem {
  double alpha;
  /// The best signal, and about the standard error of the signal.
  double start;
  double width;
  /// The accuracy of the limits, relative to the signal plus that width.
  double accuracy;
  /// Whether all signals below the start are accepted.
  bool from_zero = false;
  /// If the search gets this far, the upper limit is given as infinite.
  double end = infinity;
};

/// `Test` has `Probe at(signal)`, whose result has `signal` and `p`, and
/// `double bound(a, b, bool upper)` on the p-value between two probes.
template <class Test>
class BoundedSearch {
 public:
  BoundedSearch(Test& test, const BoundedProblem& problem) : test_(test), problem_(problem) {}

  Accepted run() {
    // Outcomes tie at zero, and are ordered as they are just above it.
    const double least = 1e-4 * problem_.width;
    std::deque<Probe> probes;
    probes.push_back(test_.at(std::max(problem_.start, least)));
    while (!problem_.from_zero && !is_far(probes.front()) && probes.front().signal > least) {
      probes.push_front(test_.at(std::max(probes.front().signal - stride(probes.front()), least)));
    }
    if (problem_.from_zero || accepts(probes.front())) accepted_.add(0, probes.front().signal);
    for (std::size_t i = 1; i < probes.size(); ++i) resolve(probes[i - 1], probes[i]);
    for (Probe last = std::move(probes.back()); !is_far(last);) {
      if (last.signal >= problem_.end) {
        accepted_.add(last.signal, infinity);
        break;
      }
      Probe next = test_.at(std::min(last.signal + stride(last), problem_.end));
      resolve(last, next);
      last = std::move(next);
    }
    return std::move(accepted_);
  }

 private:
  using Probe = decltype(std::declval<Test&>().at(0.0));

  [[nodiscard]] bool accepts(const Probe& probe) const { return probe.p > problem_.alpha; }
  /// Whether the p-value is so far below alpha that no later step brings it back.
  [[nodiscard]] bool is_far(const Probe& probe) const { return probe.p < 0.3 * problem_.alpha; }

  /// The step is short enough that no outcome leaves a set and returns within it, unless the signal
  /// is far out.
  [[nodiscard]] double stride(const Probe& probe) const {
    return std::max(0.3 * problem_.width, 0.1 * std::abs(probe.signal - problem_.start));
  }

  void resolve(const Probe& a, const Probe& b) {
    const bool same = accepts(a) == accepts(b);
    const double span = b.signal - a.signal;
    if (span < problem_.accuracy * (b.signal + (0.1 * problem_.width)) ||
        (same && (test_.bound(a, b, !accepts(a)) > problem_.alpha) == accepts(a))) {
      const double middle = a.signal + (0.5 * span);
      if (accepts(a) || accepts(b))
        accepted_.add(accepts(a) ? a.signal : middle, accepts(b) ? b.signal : middle);
      return;
    }
    const Probe middle = test_.at(a.signal + (0.5 * span));
    resolve(a, middle);
    resolve(middle, b);
  }

  Test& test_;
  BoundedProblem problem_;
  Accepted accepted_;
};

template <class Test>
Accepted bounded_search(Test& test, const BoundedProblem& problem) {
  return BoundedSearch<Test>(test, problem).run();
}

}  // namespace polestat::detail
