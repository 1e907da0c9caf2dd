#include "methods/calibration.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "methods/toy_sources.hpp"
#include "numerics/parallel.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

using Weights = std::array<double, 2>;

struct KeptToy {
  Toys::Toy toy;
  unsigned scramble;
};

/// The sums of one scramble, on a cache line of their own.
struct alignas(64) ScrambleSums {
  Weights extreme{};
  Weights failed{};
  std::vector<KeptToy> kept;
};

void add_to(Weights& sums, const Weights& weights) {
  sums = {sums[0] + weights[0], sums[1] + weights[1]};
}

/// The most extreme toys that hold a share of the second weight.
struct Quantile {
  double threshold = -infinity;
  Weights extreme{};
};

/// Of one half of the scrambles, from toys in the order of falling statistics.
Quantile quantile_of(const std::vector<KeptToy>& toys, unsigned half, double share) {
  std::vector<Toys::Toy> members;
  for (const auto& [toy, scramble] : toys) {
    if (Sobol::is_in_half(half, scramble)) members.push_back(toy);
  }
  double wanted = 0;
  for (const Toys::Toy& toy : members) wanted += share * toy.weights[1];
  // Corrections make the running sum fall as well as rise, so its first passage would be too early.
  std::size_t short_of_it = 0;
  double running = 0;
  for (const Toys::Toy& toy : members) short_of_it += (running += toy.weights[1]) < wanted ? 1 : 0;
  Quantile quantile;
  if (short_of_it < members.size())
    quantile.threshold = with_ties(members[short_of_it].statistic, 1e3);
  for (const Toys::Toy& toy : members) {
    if (toy.statistic >= quantile.threshold) add_to(quantile.extreme, toy.weights);
  }
  return quantile;
}

}  // namespace

Calibration::Calibration(FitContext& context, bool is_cls, std::optional<double> score)
    : context_(context),
      is_cls_(is_cls),
      score_(score),
      tamed_(without_hopeless_factors(context.model)) {
  if (tamed_) tamed_likelihood_.emplace(tamed_->model);
}

Tally Calibration::operator()(double signal, std::uint32_t points) {
  if (signal != std::exchange(last_signal_, signal) || points < last_tally_.points) {
    last_tally_ = {};
    earlier_refits_ = refits_.total();
  }
  if (const Span further{last_tally_.points, points}; further.size() > 0)
    last_tally_.add(score_ ? of_the_quantile(signal, further) : of_the_data(signal, further));
  last_tally_.model_error = taming_error_;
  // A fault of this share escapes the refits in one search of seven, and one of twice that in 55.
  if (may_hide_valleys(context_.likelihood()) && last_tally_.extreme != last_tally_.total)
    last_tally_.unchecked_share = 2 / (1 + refits_.total() - earlier_refits_);
  // An upper band rests on the few outcomes above it, and a missed valley adds to just those.
  if (score_ && *score_ > 0) last_tally_.leverage = 0.5 / normal_cdf(-*score_);
  return last_tally_;
}

Tally Calibration::of_the_data(double signal, Span points) {
  const double statistic = context_.profile().statistic(signal, is_cls_).value;
  const double threshold = with_ties(statistic, 1e3);
  Tally tally = Tally::of_certain(threshold <= 0, points.size());
  if (threshold <= 0) return tally;

  const std::vector<Fit> sources =
      (is_cls_ ? sources_for_cls : sources_for_fc)(context_, signal, statistic);
  ToyTail tail{is_cls_, {threshold, threshold}};
  if (const std::optional<SignalScore> score = prepare_draws(sources.front())) {
    const Range bulk{is_cls_ ? -infinity : -std::sqrt(statistic),
                     deviations_below(statistic, score->without_signal())};
    tail.guide = {*score, bulk, &forecast_};
  }
  std::array<ScrambleSums, Sobol::scrambles> sums;
  const auto count = [&](unsigned i, const Toys::Toy& toy) {
    if (toy.statistic >= threshold) add_to(sums[i].extreme, toy.weights);
    if (is_nan(toy.statistic)) add_to(sums[i].failed, toy.weights);
  };
  learn(run(sources, std::move(tail), points, count), threshold);
  for (std::size_t i = 0; i < sums.size(); ++i) {
    const auto& [extreme, failed, kept] = sums[i];
    tally.extreme[i] = extreme[0] + (tally.failed_extreme[i] = 0.5 * failed[0]);
    if (is_cls_) tally.total[i] = extreme[1] + (tally.failed_total[i] = 0.5 * failed[1]);
  }
  return tally;
}

Tally Calibration::of_the_quantile(double signal, Span points) {
  const double quantile_score = score_.value_or(0);
  const std::vector<Fit> sources = sources_for_quantile(context_, signal, quantile_score);
  ToyTail tail{true, {0, infinity}};
  if (const std::optional<SignalScore> score = prepare_draws(sources.front())) {
    const double distance = score->without_signal();
    const double edge = distance - quantile_score;
    const auto statistic_at = [&](double below) {
      return square(std::max(below, 0.0)) - square(std::max(below - distance, 0.0));
    };
    tail.threshold = {statistic_at(edge - 0.5), statistic_at(std::max(edge, 0.0) + 0.5)};
    tail.guide = {*score, {-infinity, edge}, &forecast_};
  }
  std::array<ScrambleSums, Sobol::scrambles> sums;
  const Outcomes outcomes =
      run(sources, std::move(tail), points, [&](unsigned i, const Toys::Toy& toy) {
        if (is_nan(toy.statistic)) return add_to(sums[i].failed, toy.weights);
        sums[i].kept.push_back({toy, i});
      });
  std::vector<KeptToy> all;
  for (const ScrambleSums& part : sums) all.insert(all.end(), part.kept.begin(), part.kept.end());
  std::sort(all.begin(), all.end(),
            [](const KeptToy& a, const KeptToy& b) { return a.toy.statistic > b.toy.statistic; });
  std::array<Quantile, Sobol::scrambles> of_half;
  for (unsigned half = 0; half < Sobol::scrambles; ++half)
    of_half[half] = quantile_of(all, half, normal_cdf(quantile_score));
  learn(outcomes, of_half[0].threshold);

  // The threshold scatters too, and one scramble has too few toys to have its own. So each is given
  // the weights that add up to those of every half, by the inverse of Hadamard's matrix.
  Tally tally;
  tally.points = points.size();
  for (unsigned i = 0; i < Sobol::scrambles; ++i) {
    for (unsigned half = 0; half < Sobol::scrambles; ++half) {
      const double factor = (Sobol::is_in_half(half, i) ? 1.0 : -1.0) / Sobol::scrambles;
      tally.extreme[i] += factor * ((2 * of_half[half].extreme[0]) - of_half[0].extreme[0]);
      tally.total[i] += factor * ((2 * of_half[half].extreme[1]) - of_half[0].extreme[1]);
    }
    tally.failed_extreme[i] = 0.5 * sums[i].failed[0];
    tally.failed_total[i] = 0.5 * sums[i].failed[1];
  }
  return tally;
}

double Calibration::mean_statistic(double signal, std::uint32_t points) {
  const Fit tested = context_.profile().at(signal);
  prepare_draws(tested);
  std::array<double, Sobol::scrambles> means{};
  // No statistic is below this threshold, or near it.
  run({tested}, {is_cls_, {-1, -1}}, {0, points}, [&](unsigned i, const Toys::Toy& toy) {
    means[i] += toy.weights[0] * toy.statistic / points;
  });
  return estimate(means).value;
}

std::optional<SignalScore> Calibration::prepare_draws(const Fit& tested) {
  const Likelihood& likelihood = context_.likelihood();
  if (scores_ && !is_costly(likelihood)) return std::nullopt;
  // A fit nearby gives the direction in which the statistic rises, even if there are other minima.
  const double best = context_.profile().best().signal();
  const double other_signal = !is_cls_ && tested.signal() < best ? best : 0.5 * tested.signal();
  Fit nearby = context_.search().in_same_valley(context_.profile().data(), tested, other_signal);
  if (!(nearby.distance_to_minimum < 0.1)) nearby = context_.profile().at(other_signal);
  if (!scores_) {
    std::vector<double> direction = data_direction(likelihood, tested, nearby);
    const double information = square(data_distance(likelihood, tested, nearby)) + 1e-300;
    // The logarithm of a p-value near 5 % changes by less than the tamed channels' share of the
    // information. An error that is uniform up to a bound has this root mean square.
    for (std::size_t i = 0; tamed_ && i < tamed_->channels.size(); ++i)
      taming_error_ += square(direction[tamed_->channels[i]]) / information / std::sqrt(3.0);
    scores_.emplace(std::move(direction), context_.seed);
  }
  if (!is_costly(likelihood)) return std::nullopt;
  const SignalScore score(likelihood, tested, nearby);
  return score.is_defined() ? std::optional(score) : std::nullopt;
}

Calibration::Outcomes Calibration::run(const std::vector<Fit>& sources, ToyTail tail, Span points,
                                       const Toys::Visitor& visit) {
  if (!scores_) throw std::logic_error("the draws have not been prepared");
  // A thread takes about as long to start as a hundred of the smallest toys.
  const bool is_small = points.size() * context_.likelihood().work < 5e4;
  // A few toys fill the lanes only if scrambles go together. That must not depend on the threads.
  const Index fitted = points.size() / (tail.guide ? 4 : 1);
  const Index together = is_small ? Sobol::scrambles : fitted < 32 ? 4 : fitted < 64 ? 2 : 1;
  const Toys toys(context_.model, tamed_likelihood_ ? *tamed_likelihood_ : context_.likelihood(),
                  *scores_, sources, std::move(tail), refits_, context_.options.poll);
  std::vector<Toys::Lessons> lessons(Sobol::scrambles / together);
  parallel_ranges(
      lessons.size(), is_small ? 1 : context_.options.threads,
      [&](std::size_t first, std::size_t last) {
        for (Index i = to_index(first); i < last; ++i)
          lessons[i] = toys.run({i * together, (i + 1) * together}, points, visit);
      },
      context_.options.poll);
  Outcomes outcomes;
  for (const Toys::Lessons& part : lessons) {
    refits_.add(part.refits);
    outcomes.insert(outcomes.end(), part.outcomes.begin(), part.outcomes.end());
  }
  return outcomes;
}

void Calibration::learn(const Outcomes& outcomes, double threshold) {
  std::vector<Forecast::Outcome> judged;
  for (const auto& [outcome, statistic] : outcomes)
    judged.push_back({outcome.place, outcome.weight, statistic >= threshold});
  forecast_.learn(judged);
}

}  // namespace polestat::detail
