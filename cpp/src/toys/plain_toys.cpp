#include "toys/plain_toys.hpp"

#include <algorithm>
#include <cmath>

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
/// A thread takes about as long to start as the toys of this much work.
constexpr double least_work_of_threads = 5e4;

/// The outcomes of a small model can tie with the observed one, which only an exact fit tells.
double fit_tolerance(const Likelihood& likelihood) { return is_costly(likelihood) ? 1e-4 : 1e-11; }

}  // namespace

/// The toys of one tested point, as many at a time as the fitter has lanes.
class PlainToys::Batch {
 public:
  /// The lowest point that the fits of a toy have reached.
  struct Lowest {
    double nll = infinity;
    /// How low a fit that has stalled could still get.
    double stalled_bound = infinity;
    Point point;

    [[nodiscard]] bool is_sure() const { return nll < stalled_bound; }
  };

  struct Toy {
    Data data;
    Lowest held;
    Lowest free;
  };

  Batch(const PlainToys& toys, const Fit& tested, const ToySource& source)
      : likelihood_(toys.likelihood_),
        starts_(toys.starts_),
        poll_(toys.poll_),
        tested_(tested.parameters),
        interests_(tested_.end() - static_cast<std::ptrdiff_t>(likelihood_.interests),
                   tested_.end()),
        source_(source),
        fitter_(make_fitter(likelihood_, &poll_)),
        toys_(fitter_->lanes) {}

  [[nodiscard]] std::size_t lanes() const { return toys_.size(); }

  /// Draws these points of a scramble, at most one for each lane, and fits them from the starts.
  void fit(const ToyScores& scores, unsigned scramble, Span points) {
    check_in(&poll_);
    size_ = points.size();
    for (std::size_t lane = 0; lane < lanes(); ++lane) {
      Toy& toy = toys_[lane];
      if (lane < size_) {
        scores.draw(scramble, points.first + to_index(lane), normal_scores_);
        source_.draw(normal_scores_, toy.data);
      } else {
        toy.data = toys_.front().data;
      }
      fitter_->counts.set(lane, toy.data.counts);
      fitter_->auxiliary.set(lane, toy.data.auxiliary);
      for (Lowest* lowest : {&toy.held, &toy.free}) lowest->nll = lowest->stalled_bound = infinity;
    }
    const std::size_t first_interest = tested_.size() - interests_.size();
    fitter_->ranges[first_interest] = {interests_.front(), interests_.front()};
    const Range signal{interests_.back(), interests_.back()};
    descend_from(tested_, signal, &Toy::held);
    for (const Point& start : starts_.held) descend_from(start, signal, &Toy::held);

    fitter_->ranges[first_interest] = likelihood_.parameters[first_interest].range;
    for (std::size_t lane = 0; lane < lanes(); ++lane)
      fitter_->parameters.set(lane, toys_[lane].held.point);
    descend(likelihood_.signals, &Toy::free);
    for (const Point& start : starts_.free) descend_from(start, likelihood_.signals, &Toy::free);
  }

  [[nodiscard]] const Toy& toy(std::size_t lane) const { return toys_[lane]; }

  /// The minima of the global search: at the tested point, and free.
  std::pair<Fit, Fit> search_globally(const Toy& toy) {
    if (!search_) search_.emplace(likelihood_, &poll_, fit_tolerance(likelihood_));
    Fit held = search_->minima_at(toy.data, interests_, {toy.held.point, tested_}).front();
    Fit free = search_
                   ->minima(toy.data, likelihood_.signals, {toy.free.point, held.parameters},
                            GlobalSearch::Effort::usual)
                   .front();
    return {std::move(held), std::move(free)};
  }

  /// The error is 0 unless a fit has stalled.
  Estimate statistic(const Toy& toy) {
    if (toy.held.is_sure() && toy.free.is_sure() && !starts_.are_too_many)
      return {2 * std::max(toy.held.nll - toy.free.nll, 0.0), 0};
    const auto [held, free] = search_globally(toy);
    const auto error_of = [](const Fit& fit) {
      return fit.has_converged ? 0 : 2 * stalled_error(fit.distance_to_minimum);
    };
    return {2 * std::max(held.nll - free.nll, 0.0), error_of(held) + error_of(free)};
  }

 private:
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
      Lowest& lowest = toys_[lane].*fit;
      const double nll = fitter_->nll(0, lane);
      const double distance = fitter_->distance_to_minimum(0, lane);
      const bool has_converged = distance < std::max(tolerance, 1e-8);
      if (!has_converged && is_finite(distance))
        lowest.stalled_bound = std::min(lowest.stalled_bound, nll - stalled_error(distance));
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
  std::optional<GlobalSearch> search_;
  std::vector<Toy> toys_;
  std::size_t size_ = 0;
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
      batch.fit(pilot_scores_, 0, {pilot_toys_, pilot_toys_ + 1});
      const Batch::Toy& toy = batch.toy(0);
      const auto [held, free] = batch.search_globally(toy);
      ++quiet;
      // A toy that is not sure of its fits gets the global search anyway.
      if (!toy.held.is_sure() || !toy.free.is_sure()) continue;
      const bool misses_held = held.has_converged && held.nll < toy.held.nll - least_miss;
      if (!misses_held && !(free.has_converged && free.nll < toy.free.nll - least_miss)) continue;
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
  const auto run_scrambles = [&](std::size_t first, std::size_t end) {
    Batch batch(*this, tested, source);
    for (unsigned scramble = to_index(first); scramble < end; ++scramble) {
      for (Index point = points.first; point < points.end; point += to_index(batch.lanes())) {
        const Span some{point, std::min(point + to_index(batch.lanes()), points.end)};
        batch.fit(scores_, scramble, some);
        for (std::size_t lane = 0; lane < some.size(); ++lane) {
          const auto [value, error] = batch.statistic(batch.toy(lane));
          const bool has_failed = error != 0 && !(std::abs(value - threshold) > error);
          tally.extreme[scramble] += has_failed ? 0.5 : value >= threshold ? 1 : 0;
          tally.failed_extreme[scramble] += has_failed ? 0.5 : 0;
        }
      }
    }
  };
  const bool is_small = points.size() * likelihood_.work < least_work_of_threads;
  parallel_ranges(Sobol::scrambles, is_small ? 1 : threads, run_scrambles, poll_);
  return tally;
}

}  // namespace polestat::detail
