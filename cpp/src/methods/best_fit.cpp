// The best fit of a model, with the errors and the impacts of its parameters.
#include "methods/best_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "likelihood/covariance.hpp"
#include "methods/asymptotic.hpp"
#include "methods/process_yields.hpp"
#include "search/profile_walk.hpp"
#include "search/smooth_search.hpp"

namespace polestat::detail {
namespace {

/// How far from the best signal, on the side of this sign, -2 ln L has risen by 1.
double signal_error(Profile& profile, double side) {
  const Fit best = profile.best();
  const auto is_out = [&](double distance) {
    return side < 0 && profile.is_impossible(profile.fit_at(best.signal() - distance));
  };
  const auto excess = [&](double distance) -> Sloped {
    if (is_out(distance)) return {1, 0};
    const Sloped root = root_of(profile.statistic(best.signal() + (side * distance), false));
    return {root.value - 1, root.value > 1e-4 ? side * root.slope : 0};
  };
  const bool has_empty_channel = *std::min_element(best.means.begin(), best.means.end()) < 1e-6;
  if (has_empty_channel && is_out(1e-7 * (1 + std::abs(best.signal())))) return 0;
  const double events = std::accumulate(best.means.begin(), best.means.end(), 1.0);
  const SmoothProblem problem{0, -1, std::sqrt(1 + std::abs(best.signal())),
                              1e5 * (events + std::abs(best.signal())), true};
  return smooth_search(excess, [](double) { return std::vector<double>(); }, problem).ends().high;
}

Range piece_around(const Accepted& accepted, double signal) {
  const Segment ends =
      *std::find_if(accepted.segments.begin(), accepted.segments.end() - 1,
                    [&](const Segment& segment) { return segment.high >= signal; });
  return {ends.low, ends.high};
}

/// The part of the one-sigma interval that holds the best signal, within the signal's own range.
Range bounded_one_sigma_range(FitContext& context) {
  const Accepted accepted = likelihood_interval(context, 1);
  return piece_around(accepted, context.profile().best().signal());
}

/// Whether the NLL rises on both sides of the best signal. The errors are in events, and that from
/// the Hessian may be NaN.
bool is_unique(Profile& profile, double minus, double plus, double hessian_error) {
  const Fit best = profile.best();
  const double signal = best.signal();
  // A short nudge finds a narrow level range. But a parabola must rise above the rounding, as it
  // does by 5e-7 a thousandth of its error away.
  const double error = std::fmin(minus + plus, hessian_error);
  const double nudge = std::max(0.01 * std::min(minus + plus, 1 + std::abs(signal)),
                                is_finite(error) ? 1e-3 * error : 0);
  const auto is_level_at = [&](double other) {
    return profile.at(other).nll < best.nll + 1e-11 + (1e-15 * std::abs(other));
  };
  return !(nudge < minus && is_level_at(signal - nudge)) &&
         !(nudge < plus && is_level_at(signal + nudge));
}

void add_parameters(FitReport& report, FitContext& context, const Fit& best,
                    const Covariance& covariance) {
  const std::vector<std::string> labels = context.model.labels();
  const std::size_t signal = context.likelihood().signal();
  const bool has_impacts = !is_nan(covariance.error(signal));
  const Point with_signal = covariance.column(signal);
  for (std::size_t p = 0; p < signal; ++p) {
    const Likelihood::Parameter& parameter = context.likelihood().parameters[p];
    const double value = best.parameters[p];
    const double error = report.has_converged ? covariance.error(p) : not_a_number;
    const Sloped pull = pull_of(parameter, value);
    report.parameters.push_back(
        {labels[p], value, error, pull.value, error * pull.slope,
         has_impacts ? with_signal[p] / error * context.model.signal_slope(best.signal())
                     : not_a_number});
    const Curved estimate = parameter.constraint->estimate(value);
    report.reports.push_back(
        {estimate.value, error * std::abs(estimate.slope), is_at_bound(parameter, value)});
  }
}

/// The signal is all samples that a parameter of interest acts on.
void add_yields(FitReport& report, FitContext& context, const Fit& best) {
  if (context.model.interests == 0) {
    for (const NominalChannel& channel : fitted_yields(context, best)) {
      report.backgrounds.push_back(channel.background);
      report.signals.push_back(channel.efficiency * report.signal);
    }
    return;
  }
  const Covariance unused(context.likelihood());
  report.backgrounds = process_yields(context.model, best.parameters, unused, context.options.poll)
                           .background.values;
  for (std::size_t c = 0; c < best.means.size(); ++c)
    report.signals.push_back(best.means[c] - report.backgrounds[c]);
}

}  // namespace

Sloped pull_of(const Likelihood::Parameter& parameter, double value) {
  const Auxiliary& auxiliary = parameter.auxiliary;
  if (auxiliary.law == Auxiliary::Law::none) return {not_a_number, not_a_number};
  const Curved penalty = auxiliary.penalty(value, auxiliary.datum);
  const double pull =
      std::copysign(std::sqrt(2 * std::max(penalty.value, 0.0)), value - auxiliary.datum);
  return {pull, std::abs(pull) > 1e-4 ? penalty.slope / pull : std::sqrt(penalty.curvature)};
}

bool is_at_bound(const Likelihood::Parameter& parameter, double value) {
  // No events favour a mean of zero, which is no doing of the bound.
  const bool is_natural =
      parameter.auxiliary.is_count() && parameter.auxiliary.datum == 0 && value < 1e-6;
  return parameter.constraint->has_stated_range() && !is_natural &&
         (value <= parameter.range.low || value >= parameter.range.high);
}

std::vector<NominalChannel> fitted_yields(FitContext& context, const Fit& fit) {
  const Likelihood& likelihood = context.likelihood();
  std::vector<NominalChannel> yields(likelihood.channels);
  // The means are linear in the signal, unless it shares a simulation error with the background.
  // Where they are, its value of zero keeps all digits of a small background.
  Point point = fit.parameters;
  if (likelihood.errors.empty()) point.back() = 0;
  const BatchFitter& there = context.search().evaluate(context.profile().data(), point);
  for (std::size_t c = 0; c < yields.size(); ++c) yields[c].background = there.means(c, 0);
  const Span column = likelihood.jacobian.column(likelihood.signal());
  for (Index i = column.first; i < column.end; ++i) {
    NominalChannel& channel = yields[likelihood.jacobian.rows[i]];
    channel.efficiency = there.jacobian(i, 0) * likelihood.gain;
    channel.background -= there.jacobian(i, 0) * point.back();
  }
  for (NominalChannel& channel : yields) {
    // A wall leaves a mean within this of zero.
    if (channel.background > -1e-7) channel.background = std::max(channel.background, 0.0);
  }
  return yields;
}

Range one_sigma_range(Profile& profile) {
  if (profile.search().likelihood.interests > 0) {
    const Accepted pieces = pieces_below(profile, 1);
    return piece_around(pieces, profile.best().signal());
  }
  return with_stable_best_fit(profile, [&] {
    const double signal = profile.best().signal();
    return Range{signal - signal_error(profile, -1), signal + signal_error(profile, 1)};
  });
}

std::pair<double, double> errors_around(const Model& model, double signal, Range ends) {
  const double middle = model.to_signal(signal);
  return {middle - model.to_signal(ends.low), model.to_signal(ends.high) - middle};
}

Range fitted_signals(FitContext& context, Range signals) {
  const Model& model = context.model;
  if (model.interests > 1)
    throw std::invalid_argument(
        "a fit takes one parameter of interest; choose one, which leaves the other free, or take "
        "the "
        "best point of the region");
  if (model.interests > 0 && signals.low < signals.high) return context.likelihood().signals;
  return {model.to_fitted(signals.low), model.to_fitted(signals.high)};
}

std::vector<double> deviances(FitContext& context, const std::vector<double>& signals) {
  Profile& profile = context.profile();
  std::vector<double> values;
  for (const double signal : signals) {
    const double fitted = context.model.to_fitted(signal);
    const bool is_out = profile.is_impossible(profile.fit_at(fitted));
    values.push_back(is_out ? not_a_number : 2 * profile.at(fitted).nll);
  }
  return values;
}

ReportedFit best_fit(FitContext& context, Range signals) {
  const Model& model = context.model;
  const Range fitted = fitted_signals(context, signals);
  const bool frees_signal = signals.low < signals.high;
  const bool has_own_range = frees_signal && fitted.low == context.likelihood().signals.low;
  std::optional<Profile> within_signals;
  if (!has_own_range) {
    within_signals.emplace(context.search(), context.profile().data(), Profile::Effort::thorough,
                           std::vector{context.profile().minima().front().parameters,
                                       context.search().favoured(context.profile().data(), 0)},
                           fitted);
  }
  Profile& profile = within_signals ? *within_signals : context.profile();
  const Fit first = profile.minima().front();
  if (!frees_signal && profile.is_impossible(first)) {
    throw std::invalid_argument("a signal of " + show(signals.low) +
                                " leaves a channel with a negative mean");
  }
  FitReport report{};
  report.has_converged = first.has_converged || !(first.distance_to_minimum < 1e-3);
  Range ends{not_a_number, not_a_number};
  if (report.has_converged) {
    require(profile.best().nll < BatchFitter::impossible, "the deviance of the best fit", "",
            "below 2e6, or some events are impossible", 2 * profile.best().nll);
    if (frees_signal)
      ends = has_own_range ? bounded_one_sigma_range(context) : one_sigma_range(profile);
  }
  const Fit best = profile.minima().front();
  std::tie(report.minus, report.plus) = errors_around(model, best.signal(), ends);
  const Covariance covariance(context.likelihood(), profile.data(), best.parameters, frees_signal,
                              context.options.poll);
  if (frees_signal && report.has_converged) {
    report.is_unique = is_unique(profile, best.signal() - ends.low, ends.high - best.signal(),
                                 covariance.error(context.likelihood().signal()));
  }
  report.signal = frees_signal ? model.to_signal(best.signal()) : signals.low;
  // A fit places the signal to about a millionth of its error. Where an empty channel has no
  // background, its wall keeps the signal within 1e-7 of zero.
  const double resolution =
      report.has_converged ? 1e-6 * std::min(ends.high - best.signal(), 1e3) : 0;
  if (frees_signal &&
      std::abs(best.signal()) < std::max(resolution, model.interests > 0 ? 0 : 1e-7)) {
    report.signal = model.to_signal(0);
    if (fitted.low == 0 && report.has_converged) report.minus = 0;
  }
  report.deviance = 2 * std::max(best.nll, 0.0);
  for (auto other = profile.minima().begin() + 1; other != profile.minima().end(); ++other) {
    if (other->nll < BatchFitter::impossible)
      report.other_minima.push_back({model.to_signal(other->signal()), 2 * other->nll});
  }
  add_yields(report, context, best);
  add_parameters(report, context, best, covariance);
  return {std::move(report), best};
}

}  // namespace polestat::detail
