#include "methods/prior_average.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <polestat/errors.hpp>

#include "methods/method.hpp"
#include "methods/posterior.hpp"
#include "numerics/cpus.hpp"
#include "numerics/parallel.hpp"
#include "numerics/roots.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

std::optional<Accepted> on_grids(FitContext& context, const ResultFunction& result_of) {
  if (context.model.parameters.size() > 2) return std::nullopt;
  std::optional<Accepted> before;
  for (int refinement = 0;; ++refinement) {
    const std::optional<PriorSample> priors =
        PriorSample::of_grid(context.yields(), 0.6 * std::pow(0.7, refinement), 40000);
    if (!priors) return std::nullopt;
    const SignalScale scale = signal_scale(context, *priors);
    for (const double signal : {scale.best, scale.limit}) {
      if (priors->at(context.counts, signal).edge_share > 1e-7) return std::nullopt;
    }
    std::optional<Accepted> result = result_of({*priors, nullptr, 0, 0});
    if (!result || priors->size() == 1 || context.is_rough) return result;
    const Segment now = result->ends();
    if (before &&
        std::abs(before->ends().low - now.low) + std::abs(before->ends().high - now.high) <=
            1e-6 * now.high)
      return result;
    before = std::move(result);
  }
}

/// The mean over the scrambles. Gaps are kept only if every scramble has them, since they may
/// otherwise be noise.
Accepted mean_of(const std::array<Accepted, Sobol::scrambles>& results) {
  const auto over = [&](const auto& figure) {
    std::array<double, Sobol::scrambles> values{};
    std::transform(results.begin(), results.end(), values.begin(), figure);
    return estimate(values);
  };
  const Estimate lower = over([](const Accepted& result) { return result.ends().low; });
  const Estimate upper = over([](const Accepted& result) { return result.ends().high; });
  Accepted mean{{}, {}, lower.error, upper.error};
  const std::size_t size = results[0].segments.size();
  if (std::any_of(results.begin(), results.end(),
                  [&](const Accepted& result) { return result.segments.size() != size; })) {
    mean.add(lower.value, upper.value);
    return mean;
  }
  for (std::size_t i = 0; i < size; ++i) {
    mean.add(over([i](const Accepted& result) { return result.segments[i].low; }).value,
             over([i](const Accepted& result) { return result.segments[i].high; }).value);
  }
  return mean;
}

/// The number of points at which enough of them carry the observed counts; 0 if that is too many.
std::uint32_t enough_points(FitContext& context, const Sobol& sobol,
                            const std::vector<double>& shift) {
  // With fewer, the bias from the logarithm of a noisy sum rivals the error.
  const double needed = context.is_rough ? 20 : 50;
  for (std::uint32_t points = context.is_rough ? 128 : 256; points <= 32768; points *= 2) {
    const PriorSample priors(context.yields(), sobol, 0, context.counts.size(), points,
                             context.options.poll, shift);
    const SignalScale scale = signal_scale(context, priors);
    const double least = std::min(priors.at(context.counts, scale.best).effective_points,
                                  priors.at(context.counts, scale.limit).effective_points);
    if (least >= needed) return points;
    if (points >= 2048 && least * 32768 < needed * points) break;
  }
  return 0;
}

}  // namespace

SignalScale signal_scale(const FitContext& context, const PriorSample& priors) {
  const auto log_q = [&](double signal) { return priors.at(context.counts, signal).log_q; };
  const double fall = 0.5 * square(two_sided_z(context.alpha)) + 1;
  const double events = 1 + std::accumulate(context.counts.begin(), context.counts.end(), 0.0);
  double top = std::sqrt(events);
  double highest = log_q(0);
  double here = log_q(top);
  while (here > highest - fall) {
    if (top > 1e5 * events) refuse_far_limit();
    highest = std::max(highest, here);
    here = log_q(top *= 2);
  }
  const double best = least_point([&](double signal) { return -log_q(signal); }, 0, top, 4, 8);
  const auto excess = [&, threshold = log_q(best) - fall](double signal) {
    return log_q(signal) - threshold;
  };
  double low = best;
  while (top - low > 0.05 * (top - best))
    (excess(0.5 * (low + top)) > 0 ? low : top) = 0.5 * (low + top);
  return {best, top};
}

std::vector<double> shift_for_deficit(const FitContext& context) {
  double background = 0;
  for (const Channel& channel : context.yields().channels)
    background += nominal(channel.background);
  const double events = std::accumulate(context.counts.begin(), context.counts.end(), 0.0);
  if (events > background - std::sqrt(background)) return {};
  return likeliest_scores(context.yields(), context.counts);
}

AveragedResult average_over_priors(FitContext& context, const ResultFunction& result_of,
                                   const std::vector<double>& shift) {
  constexpr const char* too_many_outcomes =
      "the channels have too many outcomes to average over; use fc-profile, cls-profile or "
      "cls-asymptotic";
  if (auto exact = on_grids(context, result_of)) return {exact};
  const Sobol sobol(context.counts.size() + context.model.parameters.size(), context.seed);
  const bool known = context.model.parameters.empty();
  std::uint32_t points = known ? 1 : enough_points(context, sobol, shift);
  if (points == 0) {
    return {
        std::nullopt,
        "too few random draws of the uncertainties come near these counts to average over them, as "
        "happens at large counts or with many channels; use fc-profile, cls-profile or "
        "cls-asymptotic"};
  }
  for (std::uint32_t draws = 128; draws <= 65536;) {
    const auto run_scramble = [&](unsigned scramble) {
      const PriorSample priors(context.yields(), sobol, scramble, context.counts.size(), points,
                               context.options.poll, shift);
      return result_of({priors, &sobol, scramble, draws});
    };
    std::array<Accepted, Sobol::scrambles> results;
    std::optional<Accepted> first = run_scramble(0);
    if (!first || context.is_rough) return {first, too_many_outcomes};
    results[0] = std::move(*first);
    std::array<bool, Sobol::scrambles> failed{};
    // Each thread holds a table, so their number is bounded for the memory's sake.
    const unsigned threads =
        context.options.threads == 0 ? 4 : std::min(context.options.threads, 4U);
    parallel_ranges(
        Sobol::scrambles - 1, std::min(threads, available_threads()),
        [&](std::size_t from, std::size_t to) {
          for (std::size_t i = from + 1; i <= to; ++i) {
            std::optional<Accepted> result_of_scramble = run_scramble(static_cast<unsigned>(i));
            failed[i] = !result_of_scramble;
            if (result_of_scramble) results[i] = std::move(*result_of_scramble);
          }
        },
        context.options.poll);
    if (std::count(failed.begin(), failed.end(), true) > 0)
      return {std::nullopt, too_many_outcomes};
    Accepted mean = mean_of(results);
    const double excess =
        std::max(mean.lower_error, mean.upper_error) / (context.tolerance() * mean.ends().high);
    if (!(excess > 1)) return {mean};
    if (context.options.progress) context.options.progress(1 / square(excess));
    draws *= excess > 1.6 ? 4 : 2;
    if (!known) points = std::min(2 * points, 65536U);
  }
  return {std::nullopt,
          "the error from random draws stays above the tolerance; allow a larger one, or use "
          "fc-profile"};
}

Accepted AveragedResult::value() const {
  if (!accepted) throw AccuracyError(reason);
  return *accepted;
}

Accepted multichannel_bayes_interval(FitContext& context, const MethodEntry& method) {
  // Draws cannot show a posterior that is improper, so that is told from the priors.
  std::vector<double> scores(context.model.parameters.size());
  for (double& score : scores) {
    for (const double z : {-4.75, 4.75}) {
      score = z;
      double efficiency = 0;
      for (const Channel& channel : context.yields().channels)
        efficiency += at_scores(channel.efficiency, scores.data());
      if (efficiency < 1e-3 * context.model.gain()) refuse_improper();
    }
    score = 0;
  }
  const auto average = average_over_priors(
      context,
      [&](const PriorIntegration& integration) {
        const auto [best, limit] = signal_scale(context, integration.priors);
        const double width = (limit - best) / two_sided_z(context.alpha);
        const auto log_density = [&](double signal) {
          check_in(&context.options.poll);
          return integration.priors.at(context.counts, signal).log_q;
        };
        const PosteriorIntegral integral(
            log_density, best, width, (integration.sobol != nullptr ? 1e-4 : 1e-7) * context.alpha);
        return integrated_interval(integral, {nullptr, {0, square(width)}, floor_count(best)},
                                   context.alpha, method.traits.upper_only, false);
      },
      shift_for_deficit(context));
  return average.value();
}

}  // namespace polestat::detail
