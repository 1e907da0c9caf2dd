#include "search/ranking.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

#include "numerics/roots.hpp"

namespace polestat::detail {
namespace {

/// The spacing of the counts at which ranks with several peaks are sampled. Nothing in q varies
/// faster than a Poisson does, and far from the background it varies on the scale of that distance.
Count sampling_stride(Count n, double background) {
  const double allowed = std::max(0.4 * std::sqrt(real(n)), std::abs(real(n) - background) / 16);
  Count stride = 1;
  while (real(2 * stride) <= allowed) stride *= 2;
  return stride;
}

}  // namespace

Ranking::Ranking(const Ordering& ordering, double signal)
    : ordering_(ordering), signal_(signal), distribution_(ordering.model.at(signal)) {
  entries_.reserve(8);
}

Ranking::Entry& Ranking::entry(Count n) {
  const auto at = std::lower_bound(entries_.begin(), entries_.end(), n,
                                   [](const Entry& entry, Count key) { return entry.n < key; });
  return at != entries_.end() && at->n == n ? *at : *entries_.insert(at, {n});
}

Sloped Ranking::log_probability(Count n) {
  auto& known = entry(n).log_probability;
  if (!known) known = distribution_->log_probability(n);
  return *known;
}

double Ranking::probability(Count n) {
  return n < 0 || n >= unbounded_count - 1 ? 0 : std::exp(log_probability(n).value);
}

Sloped Ranking::rank(Count n) {
  if (const auto known = entry(n).rank) return *known;
  Sloped result = log_probability(n);
  if (result.value > -infinity) {
    const Peak peak = ordering_.peaks(n);
    // Ties at zero signal must be exact, for the slopes to decide them.
    result.value = signal_ == 0 && peak.signal == 0 ? 0 : result.value - peak.log_probability;
  }
  entry(n).rank = result;
  return result;
}

Sloped Ranking::below(Count n) {
  if (n <= 0 || n >= unbounded_count) return {n <= 0 ? 0.0 : 1.0, 0};
  auto& known = entry(n).below;
  if (!known) known = distribution_->at_most(n - 1);
  return *known;
}

Sloped Ranking::from(Count n) {
  if (n <= 0 || n >= unbounded_count) return {n <= 0 ? 1.0 : 0.0, 0};
  auto& known = entry(n).from;
  if (!known) known = distribution_->above(n - 1);
  return *known;
}

Sloped Ranking::outside(const CountSet& set) {
  if (set.empty()) return {1, 0};
  Sloped sum = from(set.back());
  for (std::size_t i = 0; i + 1 < set.size(); ++i) {
    const Sloped part = below(set[i]);
    const double sign = i % 2 == 0 ? 1 : -1;
    sum = {sum.value + (sign * part.value), sum.slope + (sign * part.slope)};
  }
  return sum;
}

bool Ranking::outranks(Count n, const Sloped& observed_rank) {
  if (n < 0) return false;
  const Sloped log_rank = rank(n);
  return log_rank.value > observed_rank.value ||
         (log_rank.value == observed_rank.value && log_rank.slope > observed_rank.slope);
}

CountSet Ranking::outranking(Count observed, std::optional<Count> hint) {
  const Sloped observed_rank = rank(observed);
  const CountSummary& summary = ordering_.model.summary();
  if (observed_rank.value == -infinity) {
    // The probability of the count is negligible, and the whole bulk outranks it.
    if (real(observed) < summary.mean(signal_)) return {observed + 1, unbounded_count};
    return {0, observed};
  }
  return ordering_.has_unimodal_ranks ? adjacent_run(observed, observed_rank, hint)
                                      : all_runs(observed, observed_rank);
}

CountSet Ranking::adjacent_run(Count observed, const Sloped& observed_rank,
                               std::optional<Count> hint) {
  const Count centre = floor_count(ordering_.model.summary().mean(signal_) + 0.5);
  const Count towards = centre > observed ? 1 : -1;
  // The centre is tried too because a neighbour's rank may differ by no more than noise.
  for (const Count inside : {observed + towards, centre, observed - towards}) {
    if (inside == observed || !outranks(inside, observed_rank)) continue;
    const Count direction = inside > observed ? 1 : -1;
    // Ranks are about quadratic around the centre, so the run ends about that far beyond it.
    const double reach = std::sqrt(-2 * std::min(observed_rank.value, 0.0)) *
                         ordering_.model.summary().width(signal_);
    const Count guess = hint.value_or(centre + (direction * floor_count(reach)));
    const Count end = run_end(inside, direction, observed_rank, guess);
    return direction > 0 ? CountSet{observed + 1, end + 1} : CountSet{end, observed};
  }
  return {};
}

Count Ranking::run_end(Count inside, Count direction, const Sloped& observed_rank, Count guess) {
  // Each new count costs a maximisation, so the search interpolates sqrt(-log rank), which is
  // nearly linear in the count, and falls back on bisection only if that is slow.
  const auto depth = [](double log_rank) { return std::sqrt(std::max(-log_rank, 0.0)); };
  const double goal = depth(observed_rank.value);
  Count outside = direction > 0 ? unbounded_count : -1;
  double last_n = ordering_.model.summary().mean(signal_);
  double last_depth = 0;
  Count stride = 1;
  for (int step = 0; std::abs(outside - inside) > 1; ++step) {
    const Count n = std::clamp(guess, std::min(inside, outside) + 1, std::max(inside, outside) - 1);
    (outranks(n, observed_rank) ? inside : outside) = n;
    const double here = depth(rank(n).value);
    const double slope_in_count = (here - last_depth) / (real(n) - last_n);
    const bool usable = slope_in_count * real(direction) > 0 && is_finite(slope_in_count);
    if (usable && (step < 4 || step % 2 == 0)) {
      const double farthest = (2 * real(n)) + 16;
      const double crossing = std::clamp(real(n) + ((goal - here) / slope_in_count), 0.0, farthest);
      guess = floor_count(direction > 0 ? crossing : std::ceil(crossing));
    } else {
      stride *= 2;
      guess = outside == unbounded_count ? inside + stride : inside + ((outside - inside) / 2);
    }
    last_n = real(n);
    last_depth = here;
  }
  return inside;
}

CountSet Ranking::all_runs(Count observed, const Sloped& observed_rank) {
  const CountSummary& summary = ordering_.model.summary();
  const double mean = summary.mean(signal_);
  // Sample outwards from the mean until the bulk is behind and the ranks have fallen for good.
  std::deque<Count> samples{floor_count(mean)};
  for (const Count direction : {1, -1}) {
    for (Count n = floor_count(mean); n + direction >= 0;) {
      const double before = rank(n).value;
      const Count stride = sampling_stride(n, summary.background);
      n = direction > 0 ? n - (n % stride) + stride : (n - 1) - ((n - 1) % stride);
      samples.insert(direction > 0 ? samples.end() : samples.begin(), n);
      const double now = rank(n).value;
      const bool falling = now < observed_rank.value - 1 && now <= before;
      if (direction > 0 ? falling && from(n).value < 0.2 : now < observed_rank.value - 12) break;
      // Far below the background, ranks only fall on the way down to the observed count.
      if (direction < 0 && below(n).value < 1e-14) break;
    }
  }
  for (const Count n : {observed - 1, observed, observed + 1}) {
    if (n >= 0) samples.insert(std::lower_bound(samples.begin(), samples.end(), n), n);
  }
  const auto member = [&](Count n) { return outranks(n, observed_rank); };
  CountSet set;
  if (member(samples.front())) set.push_back(0);
  for (std::size_t i = 1; i < samples.size(); ++i) {
    const bool was = set.size() % 2 == 1;
    if (member(samples[i]) == was) continue;
    const auto same = [&](Count n) { return member(n) == was; };
    set.push_back(last_holding(same, samples[i - 1], samples[i]) + 1);
  }
  if (set.size() % 2 == 1) set.push_back(unbounded_count);
  return set;
}

}  // namespace polestat::detail
