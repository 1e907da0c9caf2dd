// The p-value T is the probability of the counts that do not outrank the observed one. It is smooth
// in the signal, except for a step wherever another count swaps rank with the observed one. A
// signal is accepted if T > alpha. The search probes signals outwards from the best fit until T is
// safely below alpha. It then splits the cells between the probes until each is wholly accepted,
// wholly rejected, or holds at most one swap. Swaps and crossings in the last kind are found as
// roots, so no accepted range is too narrow to be seen. docs/search.md has the mathematics.
#include "search/ranked_interval.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <functional>

#include "averages/setup.hpp"
#include "numerics/special.hpp"
#include "search/smooth_segment.hpp"

namespace polestat::detail {
namespace {

struct Probe {
  Ranking ranking;
  CountSet outranking;
  /// T - alpha.
  double excess;
  /// A bound on the height of the nearby steps of T.
  double step_height;
  /// +1 if all outranking counts lie above the observed one, -1 if all below, else 0.
  int side;

  [[nodiscard]] double signal() const { return ranking.signal(); }
  [[nodiscard]] bool accepted() const { return excess > 0; }
  [[nodiscard]] Count far_end() const {
    return side > 0 ? outranking.back() - 1 : outranking.front();
  }
};

[[noreturn]] void refuse_ties() {
  throw AccuracyError(
      "the ranks of the counts that decide this limit are equal to within rounding, as they are "
      "when a flat distribution is much wider than the Poisson; use another shape or method");
}

class RankedSearch {
 public:
  RankedSearch(const Ordering& ordering, const Query& query)
      : ordering_(ordering), summary_(ordering.model.summary()), query_(query) {}

  Accepted run() {
    const Peak best = ordering_.peaks(query_.observed);
    std::deque<Probe> probes;
    probes.push_back(probe(best.signal, std::nullopt));
    const bool open = probe_outwards(probes, 1, best.width);
    probe_outwards(probes, -1, best.width);
    for (std::size_t i = 1; i < probes.size(); ++i) resolve(probes[i - 1], probes[i]);
    if (open) accepted_.add(probes.back().signal(), infinity);
    // So near zero, the ranks along a plateau have yet to part by more than rounding.
    const auto& segments = accepted_.segments;
    if (summary_.plateau && !segments.empty() && segments.back().high < 1e-3) refuse_ties();
    return std::move(accepted_);
  }

 private:
  Probe probe(double signal, std::optional<Count> hint) {
    // Ordinary searches take tens of probes; only noise in the ranks takes thousands.
    if (++probes_ > 20000) refuse_ties();
    Ranking ranking(ordering_, signal);
    CountSet set = ranking.outranking(query_.observed, hint);
    const double excess = ranking.outside(set).value - query_.alpha;
    double step_height = 0;
    for (const Count edge : set) {
      if (edge == 0 || edge == query_.observed || edge == query_.observed + 1) continue;
      step_height += 1.25 * std::max(ranking.probability(edge - 1), ranking.probability(edge));
    }
    int side = 0;
    if (!set.empty() && set.front() > query_.observed) side = 1;
    if (!set.empty() && set.back() <= query_.observed) side = -1;
    return {std::move(ranking), std::move(set), excess, step_height, side};
  }

  /// Whether every signal farther in this direction is rejected. The local maxima of T fall
  /// steadily once the observed count is in a tail. Ranks that are not unimodal get a wide margin.
  bool finished(Probe& last, int direction) const {
    const double margin = ordering_.has_unimodal_ranks ? 0 : 0.3 * query_.alpha;
    if (last.excess + last.step_height + margin > 0) return false;
    const Sloped tail = direction > 0 ? last.ranking.below(query_.observed + 1)
                                      : last.ranking.from(query_.observed);
    return tail.value < 0.5;
  }

  /// Throws if the upper limit is out of range, given that `signal` is accepted.
  void check_limit_in_range(double signal, std::size_t probes) const {
    if (summary_.spread == 0) return;
    if (signal > farthest_signal(query_.observed)) refuse_far_limit();
    // A search this long may be hopeless. The counts up to the observed one are part of T, and
    // summing them at the end of the range is far cheaper than probing all the way there.
    constexpr std::size_t many_probes = 6;
    if (probes == many_probes && query_.ceiling == infinity &&
        ordering_.model.at(farthest_signal(query_.observed))->at_most(query_.observed).value >
            query_.alpha) {
      refuse_far_limit();
    }
  }

  /// Adds probes until the rest is rejected. Returns whether it stopped at the ceiling instead.
  bool probe_outwards(std::deque<Probe>& probes, int direction, double width) {
    double step = 0;
    while (true) {
      Probe& last = direction > 0 ? probes.back() : probes.front();
      const double signal = last.signal();
      if (direction > 0 && signal >= query_.ceiling && last.accepted()) return true;
      if ((direction < 0 && signal == 0) || finished(last, direction)) return false;
      if (direction > 0 && last.accepted()) check_limit_in_range(signal, probes.size());
      if (step == 0) {
        step = width * std::min(two_sided_z(query_.alpha), 2.0);
      } else {
        // Aim a little past the crossing, as if T fell like the observed count's rank.
        const double fall = std::log1p((last.excess + last.step_height) / query_.alpha);
        const double rank_slope = std::abs(last.ranking.rank(query_.observed).slope);
        const double aimed = (std::clamp(fall, 0.0, 2.0) + 0.25) / rank_slope;
        step = aimed > 0 ? std::min(aimed, 2 * step) : step;
      }
      if (direction > 0) {
        probes.push_back(probe(signal + step, std::nullopt));
      } else {
        probes.push_front(probe(std::max(0.0, signal - step), std::nullopt));
      }
    }
  }

  /// A bound on T - alpha between two probes, for a set that outranks throughout (an upper bound)
  /// or that holds all counts which ever do (a lower one). It needs only that every cumulative
  /// probability falls with the signal: `inner` is the probe that gives a run's upper edge.
  [[nodiscard]] double bound(const CountSet& set, Probe& inner, Probe& outer) const {
    if (set.empty()) return 1 - query_.alpha;
    double sum = inner.ranking.from(set.back()).value;
    for (std::size_t i = 0; i + 1 < set.size(); ++i) {
      sum += i % 2 == 0 ? outer.ranking.below(set[i]).value : -inner.ranking.below(set[i]).value;
    }
    return sum - query_.alpha;
  }

  /// Whether the whole cell is accepted, or the whole cell rejected.
  bool has_one_decision(Probe& a, Probe& b) const {
    if (a.accepted() != b.accepted()) return false;
    if (ordering_.has_unimodal_ranks && a.side * b.side >= 0) {
      // On one side of the best fit, the local maxima and minima of T both fall steadily.
      if (a.accepted() && a.excess > a.step_height && b.excess > b.step_height) return true;
      if (a.side == b.side && a.excess < -a.step_height && b.excess < -b.step_height) return true;
    }
    if (a.accepted())
      return bound(combine(a.outranking, b.outranking, std::logical_or{}), a, b) > 0;
    return bound(combine(a.outranking, b.outranking, std::logical_and{}), b, a) < 0;
  }

  void resolve(Probe& a, Probe& b) {
    // Interpolated ranks are too coarse for single swaps, whose steps are then below the accuracy.
    if (b.signal() >= summary_.interpolated_from && b.signal() - a.signal() < 3e-7 * b.signal()) {
      if (a.accepted()) accepted_.add(a.signal(), b.signal());
      return;
    }
    if (a.outranking == b.outranking) {
      add_smooth_piece(a.outranking, knot(a.ranking, a.outranking), knot(b.ranking, a.outranking));
      return;
    }
    if (has_one_decision(a, b)) {
      if (a.accepted()) accepted_.add(a.signal(), b.signal());
      return;
    }
    const CountSet changed = combine(a.outranking, b.outranking, std::not_equal_to{});
    if (changed.size() == 2 && changed[1] - changed[0] == 1 && split_at_swap(a, b, changed[0]))
      return;
    const double span = b.signal() - a.signal();
    if (span < (summary_.sampled ? 1e-5 : 1e-9) * (b.signal() + 1e-6)) {
      // Many counts swap at once. In a sample that is noise, which its error estimate includes.
      if (!summary_.sampled && a.accepted() != b.accepted()) refuse_ties();
      if (a.accepted()) accepted_.add(a.signal(), b.signal());
      return;
    }
    const double t = split(a, b, real(changed.back() - changed.front()));
    std::optional<Count> hint;
    if (a.side != 0 && a.side == b.side && changed.back() != unbounded_count) {
      hint = a.far_end() + floor_count((t * real(b.far_end() - a.far_end())) + 0.5);
    }
    Probe middle = probe(a.signal() + (t * span), hint);
    resolve(a, middle);
    resolve(middle, b);
  }

  /// Where to split a cell with about `swaps` swaps, as a fraction: near the crossing, if any.
  [[nodiscard]] double split(const Probe& a, const Probe& b, double swaps) const {
    if (a.accepted() == b.accepted()) return 0.5;
    const double from = std::log1p(a.excess / query_.alpha);
    const double t = from / (from - std::log1p(b.excess / query_.alpha));
    const double least = std::max(0.1, 1 / std::max(swaps, 2.0));
    return t > 0 && t < 1 ? std::clamp(t, least, 1 - least) : 0.5;
  }

  /// How far the log-rank of `n` is above that of the observed count.
  [[nodiscard]] Knot rank_difference(Ranking& ranking, Count n) const {
    const Sloped log_rank = ranking.rank(n);
    const Sloped observed_rank = ranking.rank(query_.observed);
    return {ranking.signal(), log_rank.value - observed_rank.value,
            log_rank.slope - observed_rank.slope};
  }

  /// Settles a cell in which only the count `n` swaps rank with the observed one: finds the swap,
  /// and then the accepted part of the smooth piece on either side. Returns whether it could.
  bool split_at_swap(Probe& a, Probe& b, Count n) {
    const bool leaves = contains(a.outranking, n);
    const Knot at_a = rank_difference(a.ranking, n);
    const Knot at_b = rank_difference(b.ranking, n);
    // A set that was only assumed, where the observed count is out of the question, may disagree.
    if (leaves ? at_b.value > 0 || at_a.value < 0 : at_b.value < 0 || at_a.value > 0) return false;

    std::unique_ptr<Ranking> last_tried;
    const auto rank_difference_at = [&](double signal) {
      last_tried = std::make_unique<Ranking>(ordering_, signal);
      const Knot there = rank_difference(*last_tried, n);
      return Sloped{there.value, there.slope};
    };
    const double swap = sloped_root(rank_difference_at, at_a, at_b, leaves);
    // The last signal that was tried is so near the swap that its tangent serves.
    const auto at_swap = [&](const CountSet& set) {
      const Knot near = knot(*last_tried, set);
      return Knot{swap, near.value + (near.slope * (swap - near.x)), near.slope};
    };
    const Knot before = at_swap(a.outranking);
    const Knot after = at_swap(b.outranking);
    const bool is_a_limit = (before.value > 0) != (after.value > 0);
    if (is_a_limit) check_swap_accuracy(swap, n, rank_difference(*last_tried, n).slope);
    add_smooth_piece(a.outranking, knot(a.ranking, a.outranking), before);
    add_smooth_piece(b.outranking, after, knot(b.ranking, b.outranking));
    return true;
  }

  /// Close ranks carry noise of about 1e-12, which moves their swap by that over the `slope` of
  /// their difference. It must not move a limit by 1e-6 of the upper limit, or by 1e-8 events.
  void check_swap_accuracy(double swap, Count n, double slope) const {
    const double upper_limit = swap + (n < query_.observed ? summary_.width(swap) : 0.01);
    const double least = summary_.plateau ? 2e-5 : 2e-6;
    if (std::abs(slope) * upper_limit < least && !summary_.sampled) refuse_ties();
  }

  /// T - alpha, if `set` were what outranks the observed count.
  [[nodiscard]] Knot knot(Ranking& ranking, const CountSet& set) const {
    const Sloped rest = ranking.outside(set);
    return {ranking.signal(), rest.value - query_.alpha, rest.slope};
  }

  /// Adds what is accepted between two knots, where `set` outranks throughout.
  void add_smooth_piece(const CountSet& set, const Knot& a, const Knot& b) {
    const auto excess = [&](double signal) {
      Ranking ranking(ordering_, signal);
      const Knot there = knot(ranking, set);
      return Sloped{there.value, there.slope};
    };
    add_where_positive(accepted_, excess, a, b);
  }

  Ordering ordering_;
  const CountSummary& summary_;
  Query query_;
  int probes_ = 0;
  Accepted accepted_;
};

}  // namespace

Accepted ranked_interval(const Ordering& ordering, const Query& query) {
  return RankedSearch(ordering, query).run();
}

}  // namespace polestat::detail
