#include "methods/calibrated.hpp"

#include <algorithm>
#include <cmath>

#include "checks.hpp"
#include "methods/asymptotic.hpp"
#include "methods/calibration.hpp"
#include "methods/interests.hpp"

namespace polestat::detail {
namespace {

/// Whether the statistic near this signal moves in steps. It does if one event in a channel changes
/// it by more than the continuous data and the large counts blur it.
bool is_discrete(FitContext& context, double signal) {
  if (signal == infinity) return true;
  const Fit tested = context.profile().at(context.profile().fitted_near(signal));
  const std::vector<double> direction =
      data_direction(context.likelihood(), tested, context.profile().best());
  // From this mean on, a count is as good as continuous.
  constexpr double large = 25;
  const std::size_t channels = tested.means.size();
  double step = 0;
  double blur = 0;
  for (std::size_t d = 0; d < direction.size(); ++d) {
    const bool is_count =
        d < channels || context.likelihood().parameters[d - channels].auxiliary.is_count();
    const double mean = d < channels ? tested.means[d] : tested.parameters[d - channels];
    if (is_count) step = std::max(step, std::abs(direction[d]) / std::sqrt(std::max(mean, 1.0)));
    if (!is_count || mean > large) blur += square(direction[d]);
  }
  // A Gaussian blur damps steps of twice its width by exp(-pi^2 / 2), to 1 %. With only a few
  // parameters, some outcomes are blurred far less than the observed one.
  return step > (is_costly(context.likelihood()) ? 2 : 0.5) * std::sqrt(blur);
}

HypoTest drawn_test(FitContext& context, double signal, bool is_cls,
                    std::optional<double> score = std::nullopt) {
  Calibration calibration(context, is_cls, score);
  const auto allowed = [&](double p_value) {
    return (score ? allowed_expected_error : allowed_error)(p_value, context.options.tolerance);
  };
  const Tally tally = noisy_p_value(std::ref(calibration), signal, allowed, context.options);
  const Estimate p = with_safe_error(tally.ratio(), allowed(tally.ratio().value));
  return is_cls ? cls_test_of(p, tally.probability(tally.extreme), tally.probability(tally.total))
                : test_of(p);
}

/// `noisy_search` in the context's units, for a parameter of interest whose range may end.
Accepted searched_in_units(FitContext& context, Calibration& calibration, NoisyProblem problem,
                           const Accepted& guess) {
  if (const double end = context.likelihood().signals.high;
      end < infinity && !context.profile().is_impossible(context.profile().fit_at(end)) &&
      noisy_is_accepted(std::ref(calibration), end, problem.alpha, 1U << 14U))
    return {{{0, end}}};
  const auto sample = [&](double units, std::uint32_t points) {
    const double signal = context.of_units(units);
    if (context.model.interests == 0 ||
        !context.profile().is_impossible(context.profile().fit_at(signal)))
      return calibration(signal, points);
    return Tally::of_certain(false, points);
  };
  Accepted within = guess;
  within.segments.back().high =
      std::min(guess.segments.back().high, context.likelihood().signals.high / context.unit());
  problem.best /= context.unit();
  return context.of_units(noisy_search(sample, problem, within, context.options));
}

}  // namespace

Accepted calibrated_interval(FitContext& context, const MethodEntry& method) {
  const bool is_cls = method.traits.upper_only;
  if (context.engine == Engine::sums) return summed_interval(context, is_cls);
  if (context.engine == Engine::plain_toys) return calibrated_pieces(context);
  return with_stable_best_fit(context.profile(), [&] {
    const Accepted guess = is_cls ? asymptotic_units(context) : profile_interval(context, method);
    Calibration calibration(context, is_cls);
    // A one-sided tail keeps its outcomes as the signal moves, and so has no teeth.
    const bool has_teeth = !is_cls && is_discrete(context, guess.ends().high);
    return searched_in_units(
        context, calibration,
        {context.alpha, context.tolerance(), context.profile().best().signal(), is_cls, has_teeth},
        guess);
  });
}

bool calibrated_is_accepted(FitContext& context, const MethodEntry& method, double signal) {
  if (context.engine == Engine::sums)
    return summed_test(context, signal, method.traits.upper_only).p_value > context.alpha;
  if (context.engine == Engine::plain_toys) return point_is_accepted(context, {signal});
  Calibration calibration(context, method.traits.upper_only);
  return noisy_is_accepted(std::ref(calibration), signal, context.alpha);
}

HypoTest calibrated_test(FitContext& context, const MethodEntry& method, double signal) {
  const bool is_cls = method.traits.upper_only;
  HypoTest test = context.engine == Engine::sums ? summed_test(context, signal, is_cls)
                                                 : drawn_test(context, signal, is_cls);
  for (int score = -2; is_cls && score <= 2; ++score) {
    const HypoTest expected = signal > 0 ? drawn_test(context, signal, true, score) : HypoTest{};
    test.expected.push_back(expected.p_value);
    test.expected_error.push_back(expected.error);
  }
  return test;
}

Estimate calibrated_log_p_value(FitContext& context) {
  if (context.engine == Engine::sums) {
    // The sums leave out tails of 1e-18.
    if (const double p = summed_test(context, 0, false).p_value; p > 1e-12) return {std::log(p), 0};
  }
  Calibration calibration(context, false);
  const auto allowed = [&](double p_value) { return context.options.tolerance * p_value; };
  return noisy_p_value(std::ref(calibration), 0, allowed, context.options).log_ratio();
}

Estimate calibrated_expected_limit(FitContext& context, double score) {
  Calibration calibration(context, true, score);
  // Every toy is kept, so their number is bounded.
  const Accepted accepted = searched_in_units(
      context, calibration, {context.alpha, context.tolerance(), 0, true, false, 1U << 17U},
      expected_asymptotic_units(context, score));
  return {accepted.ends().high, accepted.upper_error};
}

double mean_statistic(FitContext& context, double signal, std::uint32_t points) {
  return Calibration(context, false).mean_statistic(signal, points);
}

std::vector<double> plain_statistics(FitContext& context, double tested, double truth,
                                     std::vector<std::vector<double>> scores) {
  const Likelihood& likelihood = context.likelihood();
  const Point start = context.profile().at(tested).parameters;
  const ToySource source(context.model, likelihood, context.profile().at(truth));
  std::vector<double> statistics{context.profile().statistic(tested, true).value};
  GlobalSearch search(likelihood, &context.options.poll, 1e-4);
  Data data;
  for (std::vector<double>& toy : scores) {
    require(toy.size() == likelihood.channels + likelihood.stated, "the number of scores", "",
            "that of the channels and parameters", static_cast<double>(toy.size()));
    source.draw(toy, data);
    Profile profile(search, data, GlobalSearch::Effort::usual, {start});
    statistics.push_back(profile.reached_statistic(tested, true).value);
  }
  return statistics;
}

}  // namespace polestat::detail
