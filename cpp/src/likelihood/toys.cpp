#include "likelihood/toys.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// A quick fit stops when it would gain less than this. Only a statistic within `close` of the
/// threshold needs more, so that ties are told from near misses.
constexpr double loose = 1e-3;
constexpr double close = 0.03;
constexpr double tight = 1e-11;
constexpr int most_quick_steps = 20;
/// Only a likelihood of up to this work has outcomes that are likely enough for their ties to
/// matter.
constexpr double tying_work = 5e3;

/// Of the datum of a channel, or after those of a parameter.
const Auxiliary& law_of(const Likelihood& likelihood, std::size_t datum) {
  static constexpr Auxiliary count{Auxiliary::Law::poisson};
  return datum < likelihood.channels ? count
                                     : likelihood.parameters[datum - likelihood.channels].auxiliary;
}

}  // namespace

void RefitRecord::add(const RefitRecord& other) {
  for (std::size_t i = 0; i < refitted.size(); ++i) {
    refitted[i] += other.refitted[i];
    overturned[i] += other.overturned[i];
  }
}

/// Neyman's allocation: the root of the variance that the refits remove over their cost, each
/// relative to the quick fits. These have a variance of about 0.1, and a refit costs about 40 of
/// them.
double RefitRecord::probability(Kind kind, bool is_steep) const {
  // What is assumed before there is any record, and how many refits that counts for.
  const std::array assumed_rates{is_steep ? 2e-4 : 2e-5, is_steep ? 5e-3 : 3e-4, 0.2};
  constexpr std::array assumed_refits{200.0, 100.0, 3.0};
  const double rate = (overturned[kind] + (assumed_rates[kind] * assumed_refits[kind])) /
                      (refitted[kind] + assumed_refits[kind]);
  return std::clamp(std::sqrt(rate / 0.1 / 40), 1.0 / 1024, 1.0);
}

RefitRecord::Kind Toys::QuickFit::kind(std::optional<double> threshold) const {
  if (!threshold)
    return range.high - range.low > 0.5 ? RefitRecord::in_doubt : RefitRecord::near_threshold;
  if (range.low < *threshold && *threshold <= range.high) return RefitRecord::in_doubt;
  const bool is_near = std::abs(std::sqrt(statistic) - std::sqrt(std::max(*threshold, 0.0))) < 0.5;
  return is_near ? RefitRecord::near_threshold : RefitRecord::far_from_threshold;
}

std::vector<double> data_direction(const Likelihood& likelihood, const Fit& one, const Fit& other) {
  std::vector<double> direction(likelihood.channels + likelihood.signal());
  for (std::size_t d = 0; d < direction.size(); ++d) {
    const auto mean = [&](const Fit& fit) {
      return d < likelihood.channels ? fit.means[d] : fit.parameters[d - likelihood.channels];
    };
    if (law_of(likelihood, d).is_count())
      direction[d] = 2 * (std::sqrt(mean(one)) - std::sqrt(mean(other)));
    if (law_of(likelihood, d).is_normal()) direction[d] = mean(one) - mean(other);
  }
  return direction;
}

ToyScores::ToyScores(std::vector<double> direction, std::uint64_t seed)
    : sobol_(direction.size(), seed), seed_(seed), mirror_(std::move(direction)) {
  const auto length = [&] {
    return std::sqrt(std::inner_product(mirror_.begin(), mirror_.end(), mirror_.begin(), 0.0));
  };
  // In a few dimensions the sequence does better along the axes, where the counts step.
  if (mirror_.size() < 12) std::fill(mirror_.begin(), mirror_.end(), 0.0);
  mirror_[0] += std::copysign(length(), mirror_[0]);
  const double norm = length();
  for (double& component : mirror_) component = norm > 0 ? component / norm : 0;
}

void ToyScores::draw(unsigned scramble, std::uint32_t index, std::vector<double>& scores) const {
  scores.resize(mirror_.size());
  sobol_.scores(scramble, index, scores.data());
  const double twice = 2 * std::inner_product(scores.begin(), scores.end(), mirror_.begin(), 0.0);
  for (std::size_t d = 0; d < scores.size(); ++d) scores[d] -= twice * mirror_[d];
}

double ToyScores::uniform(unsigned scramble, std::uint64_t index) const {
  return static_cast<double>(mix(mix(~seed_, scramble), index) >> 11U) * 0x1p-53;
}

Toys::Toys(const Model& model, const Likelihood& likelihood, const ToyScores& scores,
           const std::vector<Fit>& sources, bool one_sided, const RefitRecord& record,
           const Poll& poll)
    : likelihood_(likelihood),
      scores_(scores),
      poll_(poll),
      tested_(sources.front().parameters),
      signal_(sources.front().signal()),
      one_sided_(one_sided),
      is_steep_(std::any_of(likelihood.parameters.begin(), likelihood.parameters.end(),
                            [](const auto& parameter) { return parameter.safe_share < 1; })),
      record_(record) {
  for (const Fit& fit : sources) {
    Source& source = sources_.emplace_back(Source{fit.means, {}});
    source.means.insert(source.means.end(), fit.parameters.begin(), fit.parameters.end() - 1);
    source.counts.resize(source.means.size());
    for (std::size_t d = 0; d < source.means.size(); ++d) {
      const Auxiliary::Law law = law_of(likelihood, d).law;
      // Larger means have a quick quantile of their own.
      if (law == Auxiliary::Law::poisson && source.means[d] <= 100)
        source.counts[d] = Counts::poisson(source.means[d]);
      if (law == Auxiliary::Law::binomial)
        source.counts[d] =
            model.parameters[d - likelihood.channels].shape.measurement->counts(source.means[d]);
    }
  }
}

void Toys::draw(BatchFitter& fitter, std::size_t lane, const Source& source,
                std::vector<double>& scores) const {
  const std::size_t channels = likelihood_.channels;
  correlate(likelihood_.correlations, scores.data() + channels);
  const auto count = [&](std::size_t d) {
    const double share = std::clamp(normal_cdf(scores[d]), 1e-15, 1 - 1e-15);
    return source.counts[d].empty() ? poisson_quantile(share, source.means[d])
                                    : real(source.counts[d].at_share(share));
  };
  for (std::size_t c = 0; c < channels; ++c) fitter.counts(c, lane) = count(c);
  // A fit starts from the real data's, moved as far as each auxiliary datum is from its mean.
  for (std::size_t p = 0; p < likelihood_.signal(); ++p) {
    const Likelihood::Parameter& parameter = likelihood_.parameters[p];
    double start = tested_[p];
    if (parameter.auxiliary.is_normal()) {
      fitter.auxiliary(p, lane) = source.means[channels + p] + scores[channels + p];
      start += scores[channels + p] * parameter.safe_share;
    } else if (parameter.auxiliary.is_count()) {
      const double counted = fitter.auxiliary(p, lane) = count(channels + p);
      start = counted > 0 ? counted + (0.1 * (start - counted)) : 0;
    }
    fitter.parameters(p, lane) = start;
  }
}

Toys::QuickFits Toys::fit(BatchFitter& fitter, double tolerance) const {
  struct QuickMinimum {
    /// The NLL, and how much lower another minimum may be.
    double value;
    double error;
    double signal;
  };
  const auto minimise = [&](Range signal) {
    fitter.minimise(signal, tolerance, (is_steep_ ? 2 : 1) * most_quick_steps);
    fitter.scan(false);
    std::array<QuickMinimum, std::tuple_size_v<QuickFits>> minima{};
    for (std::size_t lane = 0; lane < fitter.lanes; ++lane) {
      const double distance = fitter.distance_to_minimum(0, lane);
      minima[lane] = {distance < 1 ? fitter.nll(0, lane) : not_a_number,
                      distance < tolerance ? 0 : stalled_error(distance),
                      fitter.parameters(likelihood_.signal(), lane)};
      // The scan's grid can miss the bottom of a valley by this much.
      for (std::size_t k = 0; k < likelihood_.scans.size(); ++k)
        minima[lane].error += std::max(fitter.jump_gain(k, lane) + 0.03, 0.0);
    }
    return minima;
  };
  auto tested = minimise({signal_, signal_});
  auto best = minimise({0, infinity});
  // The second fit may have found a better valley, or gone on where the first had stalled.
  if (is_steep_) {
    const auto again = minimise({signal_, signal_});
    const auto best_again = minimise({0, infinity});
    for (std::size_t lane = 0; lane < fitter.lanes; ++lane) {
      if (!(tested[lane].value < again[lane].value - tolerance) && !is_nan(again[lane].value))
        tested[lane] = again[lane];
      if (!(best[lane].value < best_again[lane].value - tolerance) &&
          !is_nan(best_again[lane].value))
        best[lane] = best_again[lane];
    }
  }
  QuickFits fits{};
  for (std::size_t lane = 0; lane < fitter.lanes; ++lane) {
    const double rise = 2 * (tested[lane].value - best[lane].value);
    const double statistic = test_statistic(signal_, tested[lane].value, best[lane].signal,
                                            best[lane].value, one_sided_);
    fits[lane] = {is_nan(rise) ? rise : statistic,
                  {statistic - (2 * tested[lane].error), statistic + (2 * best[lane].error)}};
  }
  return fits;
}

Estimate Toys::refit(GlobalSearch& search, const BatchFitter& fitter, std::size_t lane) const {
  Profile profile(search,
                  {fitter.counts.get(lane, likelihood_.channels),
                   fitter.auxiliary.get(lane, likelihood_.signal())},
                  GlobalSearch::Effort::usual,
                  {fitter.parameters.get(lane, likelihood_.parameters.size()), tested_});
  return profile.reached_statistic(signal_, one_sided_);
}

double Toys::log_likelihood(const BatchFitter& fitter, std::size_t lane,
                            const Source& source) const {
  const std::size_t channels = likelihood_.channels;
  const auto deviation = [&](std::size_t p) {
    return fitter.auxiliary(p, lane) - source.means[channels + p];
  };
  double sum = 0;
  for (std::size_t c = 0; c < channels; ++c)
    sum -= poisson_deviance(fitter.counts(c, lane), source.means[c]);
  for (std::size_t p = 0; p < likelihood_.signal(); ++p) {
    const Likelihood::Parameter& parameter = likelihood_.parameters[p];
    if (!parameter.is_correlated)
      sum -=
          parameter.auxiliary.penalty(source.means[channels + p], fitter.auxiliary(p, lane)).value;
  }
  for (const auto& [one, other, copula] : likelihood_.correlations) {
    if (copula.width > 1e-3)
      sum -= 0.5 * square((deviation(other) - (copula.rho * deviation(one))) / copula.width);
  }
  return sum;
}

std::array<double, 2> Toys::weights(const BatchFitter& fitter, std::size_t lane) const {
  if (sources_.size() == 1) return {1, 0};
  std::array<double, 2> logs{};
  Scaled<1> total;
  for (std::size_t i = 0; i < sources_.size(); ++i) {
    const double log_density = log_likelihood(fitter, lane, sources_[i]);
    if (i < logs.size()) logs[i] = log_density;
    total.add({log_density, {1.0}});
  }
  return {std::exp(logs[0] - total.log_scale) / total.values[0],
          std::exp(logs[1] - total.log_scale) / total.values[0]};
}

RefitRecord Toys::run(unsigned scramble, std::uint32_t points, std::optional<double> threshold,
                      const std::function<void(const Toy&)>& visit) const {
  const std::unique_ptr<BatchFitter> fitter = make_fitter(likelihood_, &poll_);
  std::optional<GlobalSearch> search;
  std::vector<double> scores;
  const auto is_close = [&](const QuickFit& quick) {
    return std::abs(quick.statistic - *threshold) < close;
  };
  RefitRecord record;
  const bool may_tie = likelihood_.work < tying_work;
  const std::size_t total = points * sources_.size();
  for (std::size_t first = 0; first < total; first += fitter->lanes) {
    check_in(&poll_);
    const std::size_t size = std::min(fitter->lanes, total - first);
    for (std::size_t lane = 0; lane < fitter->lanes; ++lane) {
      const std::size_t toy = first + std::min(lane, size - 1);
      scores_.draw(scramble, static_cast<std::uint32_t>(toy % points), scores);
      draw(*fitter, lane, sources_[toy / points], scores);
    }
    double tolerance = !threshold && may_tie ? tight : loose;
    QuickFits fits = fit(*fitter, tolerance);
    if (threshold && may_tie &&
        std::any_of(fits.begin(), fits.begin() + static_cast<std::ptrdiff_t>(size), is_close))
      fits = fit(*fitter, tolerance = tight);
    for (std::size_t lane = 0; lane < size; ++lane) {
      const auto report = [&](double statistic, double share) {
        if (share == 0 || (threshold && statistic < *threshold)) return;
        const auto [tested, second] = weights(*fitter, lane);
        visit({statistic, {share * tested, share * second}});
      };
      const double quick = fits[lane].statistic;
      const RefitRecord::Kind kind = fits[lane].kind(threshold);
      const double probability = is_nan(quick) ? 1 : record_.probability(kind, is_steep_);
      if (scores_.uniform(scramble, ((first + lane) / points << 32U) + ((first + lane) % points)) >=
          probability) {
        report(quick, 1);
        continue;
      }
      if (!search) search.emplace(likelihood_, &poll_, may_tie ? tight : loose);
      const auto [reached, error] = refit(*search, *fitter, lane);
      const bool is_decided =
          error == 0 || (threshold ? std::abs(reached - *threshold) > error : error < 1);
      const double statistic = is_decided ? reached : not_a_number;
      // A difference that is only the tolerance of the fits needs no correction.
      const double share = std::abs(statistic - quick) < 10 * tolerance ? 1 : 1 / probability;
      report(statistic, share);
      report(quick, 1 - share);
      if (is_nan(quick)) continue;
      record.refitted[kind] += 1;
      // Crossings are rare, so the size of a change also counts, by the chance that it gives one.
      constexpr std::array crossings_per_change{0.02, 0.2, 0.0};
      const bool has_crossed = threshold && (quick < *threshold) != (statistic < *threshold);
      const double chance =
          (threshold ? crossings_per_change[kind] : 0.1) * std::abs(statistic - quick);
      record.overturned[kind] += has_crossed ? 1 : std::min(0.5, chance);
    }
  }
  return record;
}

}  // namespace polestat::detail
