// As the mean mu rises past the best fit, the counts n + 1, n + 2, ... overtake the observed n one
// by one; as it falls, n - 1, n - 2, ... do. Piece m is the range of mu in which m is the farthest
// count to have done so. The highest and the lowest value of the p-value T on a piece both fall
// from one piece to the next. So the last piece that reaches alpha is found by bisection, and any
// gaps are among the few pieces before it.
#include "search/poisson_interval.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/special.hpp"
#include "search/count_set.hpp"
#include "search/smooth_segment.hpp"

namespace polestat::detail {
namespace {

class PoissonRanks {
 public:
  PoissonRanks(double background, const Query& query)
      : background_(background),
        n_(query.observed),
        alpha_(query.alpha),
        best_(std::max(real(n_), background)),
        best_deviance_(poisson_deviance(real(n_), best_)) {}

  /// The mean at which m and n have equal rank, or the background if they do not swap above it.
  ///
  /// The log-rank of k is D(k, max(k, b)) - D(k, mu), with D the deviance. Equating two gives
  /// (m - n) log(mu / c) = D(m, c) - D(m, max(m, b)) for c = max(n, b), free of cancellation.
  [[nodiscard]] double swap_mean(Count m) const {
    if (m < 0 || (real(std::max(m, n_)) <= background_)) return background_;
    if (best_ == 0) return real(m) / std::exp(1.0);
    const double least_deviance =
        real(m) < background_ ? poisson_deviance(real(m), background_) : 0;
    const double deviance_difference = poisson_deviance(real(m), best_) - least_deviance;
    return std::max(background_, best_ * std::exp(deviance_difference / real(m - n_)));
  }

  /// T - alpha on piece m, at any mean.
  [[nodiscard]] Knot excess(Count m, double mean) const {
    const double signal = mean - background_;
    if (m == n_) return {signal, 1 - alpha_, 0};
    const Count first = m > n_ ? n_ + 1 : m;
    const Count last = m > n_ ? m : n_ - 1;
    if (mean == 0)
      return {signal, (first == 0 ? 0 : 1) - alpha_, first == 0 && last == 0 ? 1.0 : 0.0};
    double term = std::exp(log_poisson(real(last), mean));
    const double at_last = term;
    // A short run is summed faster than two incomplete gamma functions are evaluated.
    if (last - first < 100 && term > 1e-250) {
      double inside = 0;
      const double inverse = 1 / mean;
      for (Count k = last; k >= first; --k) {
        inside += term;
        term *= real(k) * inverse;
      }
      return {signal, 1 - inside - alpha_, at_last - term};
    }
    const double at_first = first > 0 ? std::exp(log_poisson(real(first - 1), mean)) : 0;
    const double tails = poisson_at_most(real(first - 1), mean) + poisson_above(real(last), mean);
    return {signal, tails - alpha_, at_last - at_first};
  }

  /// The last piece in `direction`, from `first` on, that has an accepted end.
  [[nodiscard]] Count last_accepted_piece(Count first, Count direction) const {
    const auto reaches = [&](Count m) {
      const double inner = swap_mean(m);
      if (direction < 0 && inner == background_) return false;
      return excess(m, swap_mean(m + direction)).value > 0 || excess(m, inner).value > 0;
    };
    const Count end = direction > 0 ? unbounded_count : 0;
    const Count guess =
        direction > 0 ? std::max(estimate(1), first) : std::min(estimate(-1), first);
    if (guess == first || reaches(guess)) return last_holding_towards(reaches, guess, end);
    const auto misses = [&](Count m) { return !reaches(m); };
    return last_holding_towards(misses, guess, first + direction) - direction;
  }

  /// Adds what is accepted on the pieces from `first`, next to the best fit, outwards.
  void add_side(Accepted& accepted, Count first, Count direction) const {
    const Count last = last_accepted_piece(first, direction);
    // Going inwards, there are no gaps beyond the first piece that is wholly accepted.
    std::vector<Segment> pieces;
    for (Count m = last; (m - first) * direction >= 0; m -= direction) {
      const double inner = m == n_ ? best_ : swap_mean(m);
      const double outer = swap_mean(m + direction);
      const Knot a = excess(m, std::min(inner, outer));
      const Knot b = excess(m, std::max(inner, outer));
      Accepted on_piece;
      const auto excess_on_piece = [&](double signal) {
        const Knot there = excess(m, background_ + signal);
        return Sloped{there.value, there.slope};
      };
      add_where_positive(on_piece, excess_on_piece, a, b);
      pieces.insert(pieces.end(), on_piece.segments.begin(), on_piece.segments.end());
      if (on_piece.segments.size() == 1 && a.value > 0 && b.value > 0) {
        const double best = best_ - background_;
        pieces.push_back({std::min(best, a.x), std::max(best, b.x)});
        break;
      }
    }
    std::sort(pieces.begin(), pieces.end(),
              [](const Segment& a, const Segment& b) { return a.low < b.low; });
    for (const Segment& piece : pieces) accepted.add(piece.low, piece.high);
  }

  /// The first piece above the best fit. All counts up to the background tie at zero signal, and
  /// the higher ones win at once.
  [[nodiscard]] Count first_above() const { return std::max(n_, floor_count(background_)); }

 private:
  /// About the last piece, from the normal approximation in sqrt(count).
  [[nodiscard]] Count estimate(Count direction) const {
    const double two_sided = two_sided_z(alpha_);
    const double deficit = std::sqrt(2 * best_deviance_);
    const double z = direction > 0 ? two_sided - std::min(0.3 * deficit, 0.35) : two_sided;
    const double beyond = direction > 0 ? std::max(z - deficit, z * z / (2 * (z + deficit))) : z;
    const double root = std::sqrt(best_ + 0.375) + (0.5 * real(direction) * (beyond + z));
    return floor_count(square(std::max(root, 0.0)));
  }

  double background_;
  Count n_;
  double alpha_;
  double best_;
  double best_deviance_;
};

}  // namespace

Accepted poisson_interval(double background, const Query& query) {
  const PoissonRanks ranks(background, query);
  Accepted accepted;
  if (real(query.observed) > background) ranks.add_side(accepted, query.observed, -1);
  ranks.add_side(accepted, ranks.first_above(), 1);
  return accepted;
}

// As the background grows, the upper limit falls, except that it jumps up whenever T at the end of
// a new piece reaches alpha. T on a piece does not depend on the background; only the piece's ends
// do. So each jump is a root in the background, and the jumps get lower from one to the next.
double monotone_upper_limit(double background, const Query& query, double upper) {
  const double n = real(query.observed);
  const PoissonRanks here(background, query);
  const Count last = here.last_accepted_piece(here.first_above(), 1);
  // The ends of the pieces move only once the background exceeds the count.
  const double start = std::max(background, n);
  double previous = -infinity;
  // The first jump comes within a few pieces or, at an excess, is far lower than the limit itself.
  for (Count m = last; m < last + 64; ++m) {
    const auto piece_end = [&](double b) {
      const PoissonRanks there(b, query);
      return there.excess(m, there.swap_mean(m + 1));
    };
    const auto excess = [&](double b) { return piece_end(b).value; };
    // At this background the piece has shrunk to nothing at zero signal.
    const double end = real(m + 1);
    if (end <= start || excess(start) > 0 || excess(end) <= 0) continue;
    // The root is for the distance from the start, so that its accuracy is that of the limit.
    const auto shifted = [&](double more) { return excess(start + more); };
    const double jump =
        piece_end(start + plain_root(shifted, 0, end - start, excess(start), excess(end))).x;
    upper = std::max(upper, jump);
    if (jump < previous) break;
    previous = jump;
  }
  return upper;
}

}  // namespace polestat::detail
