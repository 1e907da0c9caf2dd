#include "methods/goodness_of_fit.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>

#include "likelihood/toy_data.hpp"
#include "methods/best_fit.hpp"
#include "numerics/parallel.hpp"

namespace polestat::detail {
namespace {

/// Tells which toys fit no better than the data. A local fit that gets below the threshold settles
/// that, since the lowest minimum is lower still. The other toys get the global search.
class DevianceTail {
 public:
  DevianceTail(const Likelihood& likelihood, const Fit& best, Range signals, const Poll& poll)
      : start_(best.parameters),
        signals_(signals),
        threshold_(with_ties(2 * best.nll, 1e3 + total(best.means))),
        fitter_(make_fitter(likelihood, &poll)),
        search_(likelihood, &poll, tolerance) {}

  [[nodiscard]] std::size_t lanes() const { return fitter_->lanes; }

  /// Takes at most one toy for each lane.
  void add(const std::vector<Data>& toys) {
    for (std::size_t lane = 0; lane < lanes(); ++lane) {
      const Data& toy = toys[std::min(lane, toys.size() - 1)];
      fitter_->counts.set(lane, toy.counts);
      fitter_->auxiliary.set(lane, toy.auxiliary);
      fitter_->parameters.set(lane, start_);
    }
    fitter_->minimise(signals_, tolerance, local_steps);
    for (std::size_t lane = 0; lane < toys.size(); ++lane) {
      if (2 * fitter_->nll(0, lane) < threshold_) continue;
      const Point reached = fitter_->parameters.get(lane, start_.size());
      const Fit lowest =
          search_.minima(toys[lane], signals_, {reached}, GlobalSearch::Effort::usual).front();
      if (2 * lowest.nll < threshold_) continue;
      const double doubt = lowest.has_converged ? 0 : stalled_error(lowest.distance_to_minimum);
      ++(2 * (lowest.nll - doubt) >= threshold_ ? extreme : undecided);
    }
  }

  Count extreme = 0;
  Count undecided = 0;

 private:
  /// Tight enough that an outcome like the observed one ties with it.
  static constexpr double tolerance = 1e-11;
  static constexpr int local_steps = 12;

  static double total(const std::vector<double>& means) {
    return std::accumulate(means.begin(), means.end(), 0.0);
  }

  const Point& start_;
  Range signals_;
  double threshold_;
  std::unique_ptr<BatchFitter> fitter_;
  GlobalSearch search_;
};

}  // namespace

GoodnessOfFit goodness_of_fit(FitContext& context, const Point& best, Range signals,
                              std::uint32_t toys) {
  const Likelihood& likelihood = context.likelihood();
  const Options& options = context.options;
  const Fit fit = context.search().in_same_valley(context.profile().data(),
                                                  {0, 0, 0, true, best, {}}, best.back());
  const Range fitted = fitted_signals(context, signals);
  const ToySource source(context.model, likelihood, fit);
  const ToyScores scores(std::vector<double>(likelihood.channels + likelihood.stated),
                         context.seed);
  const std::uint32_t points = (toys + Sobol::scrambles - 1) / Sobol::scrambles;
  const Count drawn = Count{points} * Sobol::scrambles;

  std::array<double, Sobol::scrambles> shares{};
  std::atomic<Count> undecided{0};
  std::atomic<Count> done{0};
  const auto run_scramble = [&](unsigned scramble) {
    DevianceTail tail(likelihood, fit, fitted, options.poll);
    std::vector<double> normal_scores;
    std::vector<Data> batch;
    for (std::uint32_t point = 0; point < points;) {
      check_in(&options.poll);
      batch.resize(std::min<std::size_t>(tail.lanes(), points - point));
      for (Data& toy : batch) {
        scores.draw(scramble, point++, normal_scores);
        source.draw(normal_scores, toy);
      }
      tail.add(batch);
      done += static_cast<Count>(batch.size());
      if (options.progress) options.progress(real(done) / real(drawn));
    }
    shares[scramble] = (real(tail.extreme) + (0.5 * real(tail.undecided))) / points;
    undecided += tail.undecided;
  };
  parallel_ranges(
      shares.size(), options.threads,
      [&](std::size_t first, std::size_t last) {
        for (std::size_t i = first; i < last; ++i) run_scramble(to_index(i));
      },
      options.poll);

  const Estimate p = estimate(shares);
  // The scrambles can all agree, as when no toy is extreme, but one toy is the least that shows.
  const double scatter = std::max(p.error, 1 / real(drawn));
  return {p.value, std::hypot(scatter, 0.5 * real(undecided.load()) / real(drawn)), drawn,
          undecided, 2 * std::max(fit.nll, 0.0)};
}

}  // namespace polestat::detail
