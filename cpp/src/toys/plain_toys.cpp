#include "toys/plain_toys.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "likelihood/toys.hpp"
#include "numerics/parallel.hpp"

namespace polestat::detail {
namespace {

/// Nearly all local fits need fewer steps. A toy whose lowest one has not converged by then gets
/// the global search.
constexpr int most_local_steps = 25;
/// A minimum that is lower by less than this, in the NLL, moves a p-value by under 1 % of itself.
constexpr double least_miss = 0.005;
/// The global search takes about as long as the fits from this many starts.
constexpr std::size_t most_starts = 24;
/// The pilot draws this many toys from one source at a time, on every processor.
constexpr std::uint32_t pilot_round = 8;
/// The counts of half of the pilot toys scatter this many times as widely. A valley that one toy in
/// 10,000 prefers can matter to a small p-value, and one of these in 30 prefers it.
constexpr double pilot_spread = 2;
/// The toys that are drawn at a time have about this many counts and parameters in all.
constexpr std::size_t numbers_at_a_time = 1U << 14U;
/// A thread takes about as long to start as the toys of this much work.
constexpr double least_work_of_threads = 5e4;

/// With this tolerance the global search soon gives up a fit that runs off to infinity.
constexpr double rough_tolerance = 1e-7;
/// What that can leave in a t, with room for valleys that bend.
constexpr double rough_error = 1e-3;

/// The outcomes of a small model can tie with the observed one, which only an exact fit tells.
double fit_tolerance(const Likelihood& likelihood) { return is_costly(likelihood) ? 1e-4 : 1e-11; }

}  // namespace

/// Draws and fits the toys of one tested point.
class PlainToys::Batch {
 public:
  /// The lowest point that the fits of a toy have reached.
  struct Lowest {
    double nll = infinity;
    /// Where the minimum lies. That is a single value unless a fit has stalled near it or below.
    Range bounds{infinity, infinity};
    Point point;

    [[nodiscard]] bool misses(const Fit& fit) const {
      return fit.has_converged && is_finite(bounds.low) && fit.nll < bounds.low - least_miss;
    }
  };

  struct Toy {
    Data data;
    Lowest held;
    Lowest free;
    /// How many equal toys it stands for.
    double repeats = 1;
  };
  using Toys = std::vector<Toy*>;

  Batch(const PlainToys& toys, const Fit& tested, const ToySource& source)
      : likelihood_(toys.likelihood_),
        starts_(toys.starts_),
        poll_(toys.poll_),
        tested_(tested.parameters),
        interests_(tested_.end() - static_cast<std::ptrdiff_t>(likelihood_.interests),
                   tested_.end()),
        source_(source),
        fitter_(make_fitter(likelihood_, &poll_)) {}

  /// The counts scatter `spread` times as widely as they should.
  void draw(const ToyScores& scores, unsigned scramble, Index point, double spread, Toy& toy) {
    scores.draw(scramble, point, normal_scores_);
    for (std::size_t c = 0; c < likelihood_.channels; ++c) normal_scores_[c] *= spread;
    source_.draw(normal_scores_, toy.data);
    toy.repeats = 1;
    for (Lowest* lowest : {&toy.held, &toy.free}) {
      lowest->nll = infinity;
      lowest->bounds = {infinity, infinity};
    }
  }

  /// Keeps one of each kind.
  static void merge_equal(Toys& toys) {
    const auto is_less = [](const Toy* a, const Toy* b) {
      return std::tie(a->data.auxiliary, a->data.counts) <
             std::tie(b->data.auxiliary, b->data.counts);
    };
    std::sort(toys.begin(), toys.end(), is_less);
    std::size_t last = 0;
    for (std::size_t i = 1; i < toys.size(); ++i) {
      if (is_less(toys[last], toys[i])) {
        toys[++last] = toys[i];
      } else {
        ++toys[last]->repeats;
      }
    }
    toys.resize(last + 1);
  }

  /// Fits them from the starts, and drops those whose t is below the threshold at any best fit.
  void fit(Toys& toys, double threshold) {
    const std::size_t first_interest = tested_.size() - interests_.size();
    fitter_->ranges[first_interest] = {interests_.front(), interests_.front()};
    const Range signal{interests_.back(), interests_.back()};
    for (std::size_t first = 0; first < toys.size(); first += lanes()) {
      load(toys, first);
      descend_from(tested_, signal, &Toy::held);
      for (const Point& start : starts_.held) descend_from(start, signal, &Toy::held);
    }
    // No NLL is below 0, that of a perfect fit.
    const auto is_usual = [&](const Toy* toy) { return 2 * toy->held.bounds.high < threshold; };
    toys.erase(std::remove_if(toys.begin(), toys.end(), is_usual), toys.end());

    fitter_->ranges[first_interest] = likelihood_.parameters[first_interest].range;
    for (std::size_t first = 0; first < toys.size(); first += lanes()) {
      load(toys, first);
      for (std::size_t lane = 0; lane < lanes(); ++lane)
        fitter_->parameters.set(lane, loaded_[lane]->held.point);
      descend(likelihood_.signals, &Toy::free);
      for (const Point& start : starts_.free) descend_from(start, likelihood_.signals, &Toy::free);
    }
  }

  /// The minima of the global search: at the tested point, and free.
  std::pair<Fit, Fit> search_globally(const Toy& toy, bool is_rough) {
    std::optional<GlobalSearch>& search = is_rough ? rough_search_ : exact_search_;
    if (!search) {
      search.emplace(likelihood_, &poll_,
                     std::max(fit_tolerance(likelihood_), is_rough ? rough_tolerance : 0));
    }
    Fit held = search->minima_at(toy.data, interests_, {toy.held.point, tested_}).front();
    Fit free = search
                   ->minima(toy.data, likelihood_.signals, {toy.free.point, held.parameters},
                            GlobalSearch::Effort::usual)
                   .front();
    return {std::move(held), std::move(free)};
  }

  /// Whether its t is at least the threshold. There is no answer if stalled fits leave that open.
  std::optional<bool> is_extreme(const Toy& toy, double threshold) {
    const Range held = toy.held.bounds;
    const Range free = toy.free.bounds;
    if (!starts_.are_too_many && is_finite(held.high) && is_finite(free.high)) {
      if (2 * (held.low - free.high) >= threshold) return true;
      if (2 * (held.high - free.low) < threshold) return false;
    }
    if (!is_costly(likelihood_)) {
      const auto [value, error] = searched_statistic(toy, true);
      if (std::abs(value - threshold) > error + rough_error) return value > threshold;
    }
    const auto [value, error] = searched_statistic(toy, false);
    if (error != 0 && !(std::abs(value - threshold) > error)) return std::nullopt;
    return value >= threshold;
  }

 private:
  [[nodiscard]] std::size_t lanes() const { return fitter_->lanes; }

  /// The last toy fills the lanes that are left.
  void load(const Toys& toys, std::size_t first) {
    check_in(&poll_);
    loaded_.clear();
    for (std::size_t lane = 0; lane < lanes(); ++lane) {
      const Toy* toy = loaded_.emplace_back(toys[std::min(first + lane, toys.size() - 1)]);
      fitter_->counts.set(lane, toy->data.counts);
      fitter_->auxiliary.set(lane, toy->data.auxiliary);
    }
  }

  /// The error is 0 unless a fit has stalled.
  Estimate searched_statistic(const Toy& toy, bool is_rough) {
    const auto [held, free] = search_globally(toy, is_rough);
    const auto error_of = [](const Fit& fit) {
      return fit.has_converged ? 0 : 2 * stalled_error(fit.distance_to_minimum);
    };
    return {2 * std::max(held.nll - free.nll, 0.0), error_of(held) + error_of(free)};
  }

  /// A measured parameter starts half as far from `start` as its datum is from its mean.
  void descend_from(const Point& start, Range signal, Lowest Toy::* fit) {
    const std::vector<double>& means = source_.means().auxiliary;
    for (std::size_t p = 0; p < start.size(); ++p) {
      const Likelihood::Parameter& parameter = likelihood_.parameters[p];
      const double share =
          parameter.auxiliary.law == Auxiliary::Law::none ? 0 : 0.5 * parameter.safe_share;
      for (std::size_t lane = 0; lane < lanes(); ++lane)
        fitter_->parameters(p, lane) =
            start[p] + (share * (fitter_->auxiliary(p, lane) - means[p]));
    }
    descend(signal, fit);
  }

  void descend(Range signal, Lowest Toy::* fit) {
    const double tolerance = fit_tolerance(likelihood_);
    fitter_->minimise(signal, tolerance, most_local_steps);
    for (std::size_t lane = 0; lane < lanes(); ++lane) {
      Lowest& lowest = loaded_[lane]->*fit;
      const double nll = fitter_->nll(0, lane);
      const double distance = fitter_->distance_to_minimum(0, lane);
      const bool has_converged = distance < std::max(tolerance, 1e-8);
      if (const double doubt = has_converged ? 0 : stalled_error(distance);
          is_finite(nll + doubt)) {
        lowest.bounds = {std::min(lowest.bounds.low, nll - doubt),
                         std::min(lowest.bounds.high, nll + doubt)};
      }
      if (has_converged ? !(nll < lowest.nll) : lowest.nll < infinity) continue;
      if (has_converged) lowest.nll = nll;
      lowest.point.resize(tested_.size());
      for (std::size_t p = 0; p < tested_.size(); ++p)
        lowest.point[p] = fitter_->parameters(p, lane);
    }
  }

  const Likelihood& likelihood_;
  const Starts& starts_;
  const Poll& poll_;
  const Point& tested_;
  /// The tested values of the parameters of interest.
  Point interests_;
  const ToySource& source_;
  std::unique_ptr<BatchFitter> fitter_;
  std::optional<GlobalSearch> rough_search_;
  std::optional<GlobalSearch> exact_search_;
  /// The toy in each lane.
  Toys loaded_;
  std::vector<double> normal_scores_;
};

PlainToys::PlainToys(const Model& model, const Likelihood& likelihood, std::uint64_t seed,
                     const Poll& poll)
    : model_(model),
      likelihood_(likelihood),
      poll_(poll),
      scores_(std::vector<double>(likelihood.channels + likelihood.stated), seed),
      pilot_scores_(std::vector<double>(likelihood.channels + likelihood.stated), mix(seed, 1)) {}

void PlainToys::learn_starts(const std::vector<Fit>& sources, std::size_t quiet_toys) {
  // The NLL of such a model has one valley, unless the data are far from it.
  if (likelihood_.is_mild) return;
  for (std::size_t quiet = 0, round = 0; quiet < quiet_toys && !starts_.are_too_many; ++round) {
    const Fit& tested = sources[mix(round, 0) % sources.size()];
    const ToySource source(model_, likelihood_, tested);
    Batch batch(*this, tested, source);
    for (const std::uint32_t end = pilot_toys_ + pilot_round; pilot_toys_ < end; ++pilot_toys_) {
      // One at a time, so that each toy has the starts of all before it.
      Batch::Toy toy;
      batch.draw(pilot_scores_, 0, pilot_toys_, mix(pilot_toys_, 1) % 2 == 0 ? 1 : pilot_spread,
                 toy);
      Batch::Toys alone{&toy};
      batch.fit(alone, -infinity);
      const auto [held, free] = batch.search_globally(toy, true);
      ++quiet;
      const bool misses_held = toy.held.misses(held);
      if (!misses_held && !toy.free.misses(free)) continue;
      (misses_held ? starts_.held : starts_.free).push_back((misses_held ? held : free).parameters);
      quiet = 0;
    }
    if (starts_.held.size() + starts_.free.size() > most_starts) starts_ = {{}, {}, true};
  }
}

Tally PlainToys::tally(const Fit& tested, double statistic, Span points, unsigned threads) const {
  const double threshold = with_ties(statistic, 1e3);
  Tally tally = Tally::of_certain(threshold <= 0, points.size());
  if (threshold <= 0) return tally;
  const ToySource source(model_, likelihood_, tested);
  const bool can_repeat = std::none_of(
      likelihood_.parameters.begin(), likelihood_.parameters.end(),
      [](const Likelihood::Parameter& parameter) { return parameter.auxiliary.is_normal(); });
  const auto count = [&](Batch& batch, unsigned scramble, Batch::Toys& toys) {
    if (can_repeat) Batch::merge_equal(toys);
    batch.fit(toys, threshold);
    for (const Batch::Toy* toy : toys) {
      const std::optional<bool> is_extreme = batch.is_extreme(*toy, threshold);
      if (!is_extreme) tally.failed_extreme[scramble] += 0.5 * toy->repeats;
      if (is_extreme.value_or(true))
        tally.extreme[scramble] += (is_extreme ? 1 : 0.5) * toy->repeats;
    }
  };
  const std::size_t numbers = likelihood_.channels + likelihood_.parameters.size();
  // Enough to fill the lanes of the free fits too.
  constexpr std::size_t fewest_at_a_time = 64;
  const Index at_a_time = to_index(std::max(numbers_at_a_time / numbers, fewest_at_a_time));
  const auto run_scrambles = [&](std::size_t first, std::size_t end) {
    Batch batch(*this, tested, source);
    std::vector<Batch::Toy> drawn(std::min<std::size_t>(at_a_time, points.size()));
    Batch::Toys toys;
    for (unsigned scramble = to_index(first); scramble < end; ++scramble) {
      for (Index point = points.first; point < points.end; point += at_a_time) {
        toys.clear();
        for (Index i = 0; i < std::min(at_a_time, points.end - point); ++i)
          batch.draw(scores_, scramble, point + i, 1, *toys.emplace_back(&drawn[i]));
        count(batch, scramble, toys);
      }
    }
  };
  const bool is_small = points.size() * likelihood_.work < least_work_of_threads;
  parallel_ranges(Sobol::scrambles, is_small ? 1 : threads, run_scrambles, poll_);
  return tally;
}

}  // namespace polestat::detail
