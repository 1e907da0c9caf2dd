#include "methods/interests.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/special.hpp"
#include "search/noisy_pieces.hpp"

namespace polestat::detail {
namespace {

/// Toys have no weights, so a p-value below this one has the error that this one may.
constexpr double least_plain_p_value = 0.01;
/// The same as for a set, for a p-value that is ten times as exact, and for one of many verdicts.
constexpr std::size_t quiet_toys_of_a_test = 1024;
constexpr std::size_t quiet_toys_of_a_verdict = 64;
constexpr std::uint32_t first_test_points = 64;
constexpr std::uint32_t most_test_points = 1U << 22U;
/// In standard deviations of the data: the least distance between the stations of a search.
constexpr double station_spacing = 0.3;

TestedPoint stably_tested_at(FitContext& context, const Point& point) {
  Profile& profile = context.profile();
  return with_stable_best_fit(profile,
                              [&] { return tested_at(profile, point, profile.best().parameters); });
}

/// They are thinned out where the data hardly change, but keep the minima and the ends of the
/// walks.
std::vector<Station> stations_of(const std::vector<Waypoint>& path, const Likelihood& likelihood,
                                 double reach) {
  std::vector<Station> stations;
  const auto is_inner = [&](std::size_t i) { return i < path.size() && path[i].root <= reach; };
  for (std::size_t i = 0; i < path.size(); ++i) {
    const double signal = path[i].fit.signal();
    if (i > 0 && (is_inner(i - 1) || is_inner(i))) {
      const double distance = data_distance(likelihood, path[i - 1].fit, path[i].fit);
      stations.back().length += std::min(distance, 1.0);
    }
    const bool is_needed = i == 0 || path[i].is_minimum || !is_inner(i - 1) || !is_inner(i + 1) ||
                           !is_inner(i) || stations.back().length > station_spacing;
    if (is_needed && (i == 0 || signal > stations.back().signal)) stations.push_back({signal, 0});
  }
  return stations;
}

Accepted pieces_within(FitContext& context, const std::vector<Waypoint>& path, double reach) {
  Profile& profile = context.profile();
  PlainToys toys(context.model, context.likelihood(), context.seed, context.options.poll);
  std::vector<Fit> sources;
  for (const Waypoint& point : path) {
    if (point.root <= reach) sources.push_back(point.fit);
  }
  toys.learn_starts(sources, context.is_rough ? quiet_toys_of_a_verdict : quiet_toys_of_a_set);
  const auto sample = [&](double signal, std::uint32_t points) {
    const auto next =
        std::partition_point(path.begin(), path.end() - 1,
                             [&](const Waypoint& point) { return point.fit.signal() < signal; });
    if (next->root == infinity) return Tally::of_certain(false, points);
    const TestedPoint tested = tested_at(profile, {signal}, next->fit.parameters);
    return sampler_of(toys, tested, context.options.threads)(signal, points);
  };
  return noisy_pieces(sample, stations_of(path, context.likelihood(), reach), context.alpha,
                      context.tolerance(), context.options);
}

}  // namespace

TestedPoint tested_at(Profile& profile, const Point& point, const Point& near) {
  GlobalSearch& search = profile.search();
  const Fit best = profile.best();
  Fit fit = search.minima_at(profile.data(), point, {near, best.parameters}).front();
  if (profile.is_impossible(fit)) return {std::move(fit), infinity};
  // Every method rejects such a point, however much lower its fit could get.
  constexpr double hopeless_nll = 100;
  if (fit.nll - stalled_error(fit.distance_to_minimum) < best.nll + hopeless_nll)
    require_convergence(fit);
  if (fit.nll < best.nll - search.margin(fit.nll)) profile.add_minima_from(fit.parameters);
  const double statistic = 2 * std::max(fit.nll - profile.best().nll, 0.0);
  return {std::move(fit), statistic};
}

Sampler sampler_of(const PlainToys& toys, const TestedPoint& tested, unsigned threads) {
  return [&toys, &tested, threads, tally = Tally()](double, std::uint32_t points) mutable {
    // Wilks's p-value is then below 1e-20.
    constexpr double hopeless_statistic = 100;
    if (tested.statistic > hopeless_statistic) return Tally::of_certain(false, points);
    if (points < tally.points) tally = {};
    tally.add(toys.tally(tested.fit, tested.statistic, {tally.points, points}, threads));
    return tally;
  };
}

double asymptotic_p_value(double statistic, std::size_t interests) {
  return interests == 2 ? std::exp(-0.5 * statistic) : 2 * normal_cdf(-std::sqrt(statistic));
}

HypoTest point_test(FitContext& context, const MethodEntry& method, const Point& point) {
  const TestedPoint tested = stably_tested_at(context, point);
  if (tested.statistic == infinity) return {0};
  if (method.traits.upper_only) {
    return with_stable_best_fit(context.profile(),
                                [&] { return method.test(context, method, point.front()); });
  }
  if (!method.traits.calibrated) return {asymptotic_p_value(tested.statistic, point.size())};
  PlainToys toys(context.model, context.likelihood(), context.seed, context.options.poll);
  if (tested.fit.has_converged) toys.learn_starts({tested.fit}, quiet_toys_of_a_test);
  const Sampler sample = sampler_of(toys, tested, context.options.threads);
  const auto allowed = [&](double p_value) {
    return context.options.tolerance * std::max(p_value, least_plain_p_value);
  };
  for (std::uint32_t points = first_test_points; points <= most_test_points; points *= 2) {
    const PlainEstimate p = plain_p_value(sample, 0, points);
    const double goal = allowed(p.value);
    if (p.lasting_error > goal && p.has_failed()) refuse_failed_toys();
    // Where no toy is extreme, enough are drawn to show that the p-value is within its error of 0.
    const double lack =
        std::max(square(p.error / goal), 3 / (allowed(0) * Sobol::scrambles * points));
    if (lack <= 1) return test_of(with_safe_error(p, goal));
    if (context.options.progress) context.options.progress(1 / lack);
  }
  refuse_noise();
}

bool point_is_accepted(FitContext& context, const Point& point) {
  const TestedPoint tested = stably_tested_at(context, point);
  if (tested.statistic == infinity) return false;
  PlainToys toys(context.model, context.likelihood(), context.seed, context.options.poll);
  // A toy that misses its lowest valley has too low a t. So what these few accept needs no pilot.
  const Estimate first = sampler_of(toys, tested, 1)(0, 8).ratio();
  if (first.value > std::max(2 * context.alpha, context.alpha + (3 * first.error))) return true;
  if (tested.fit.has_converged) toys.learn_starts({tested.fit}, quiet_toys_of_a_verdict);
  return noisy_is_accepted(sampler_of(toys, tested, 1), 0, context.alpha);
}

Accepted calibrated_pieces(FitContext& context) {
  Profile& profile = context.profile();
  return with_stable_best_fit(profile, [&] {
    for (double reach = two_sided_z(context.alpha) + root_margin;; reach += root_margin) {
      const std::vector<Waypoint> path = walk_profile(profile, reach);
      Accepted accepted = pieces_within(context, path, reach);
      const auto is_accepted_end = [&](const Waypoint& point) {
        const auto holds = [signal = point.fit.signal()](const Segment& piece) {
          return piece.low <= signal && signal <= piece.high;
        };
        return point.root > reach &&
               std::any_of(accepted.segments.begin(), accepted.segments.end(), holds);
      };
      if (std::any_of(path.begin(), path.end(), is_accepted_end)) continue;
      if (accepted.segments.empty())
        accepted.segments = {{profile.best().signal(), profile.best().signal()}};
      return with_infinite_ends(std::move(accepted), path);
    }
  });
}

}  // namespace polestat::detail
