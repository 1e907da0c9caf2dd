// The best fit of a model, with the errors and the impacts of its parameters.
#include "methods/best_fit.hpp"

#include <algorithm>
#include <cmath>

#include "methods/asymptotic.hpp"

namespace polestat::detail {
namespace {

using Matrix = std::vector<std::vector<double>>;

/// From differences of the analytic gradient. A parameter at a bound gets a row of zeros, except
/// for the signal, whose bound would otherwise hide every impact.
Matrix hessian(FitContext& context, const Fit& fit) {
  const Likelihood& likelihood = context.likelihood();
  const std::size_t size = fit.parameters.size();
  Matrix matrix(size, std::vector<double>(size));
  Point point = fit.parameters;
  for (std::size_t p = 0; p < size; ++p) {
    check_in(&context.options.poll);
    const double value = fit.parameters[p];
    const Likelihood::Parameter& parameter = likelihood.parameters[p];
    const double room = std::min(value - parameter.range.low, parameter.range.high - value);
    if (room <= 0) continue;
    const double scale = parameter.auxiliary.is_normal() ? 1 : std::max(std::abs(value), 1e-2);
    const double step = std::min(1e-5 * scale, 0.01 * room);
    const double below = p + 1 == size && value < step ? 0 : step;
    for (const double sign : {1.0, -1.0}) {
      point[p] = sign > 0 ? value + step : value - below;
      const BatchFitter& there = context.search().evaluate(context.profile().data(), point);
      for (std::size_t q = 0; q < size; ++q)
        matrix[p][q] += sign * there.gradient(q, 0) / (step + below);
    }
    point[p] = value;
  }
  return matrix;
}

/// Inverts in place by sweeping one parameter after another. One that the data do not determine,
/// given those before it, is held fixed; the result says which were swept.
std::vector<bool> invert(Matrix& matrix, const Poll& poll) {
  const std::size_t size = matrix.size();
  std::vector<double> diagonal;
  diagonal.reserve(size);
  for (std::size_t p = 0; p < size; ++p) diagonal.push_back(matrix[p][p]);
  std::vector<bool> swept(size);
  for (std::size_t p = 0; p < size; ++p) {
    check_in(&poll);
    const double pivot = matrix[p][p];
    if (!(pivot > 1e-7 * diagonal[p] && diagonal[p] > 0)) continue;
    swept[p] = true;
    matrix[p][p] = 1;
    for (double& entry : matrix[p]) entry /= pivot;
    for (std::size_t q = 0; q < size; ++q) {
      const double factor = q == p ? 0 : std::exchange(matrix[q][p], 0);
      for (std::size_t k = 0; factor != 0 && k < size; ++k) matrix[q][k] -= factor * matrix[p][k];
    }
  }
  return swept;
}

/// Sets the signal's errors, and whether it is unique.
void add_signal_errors(FitReport& report, FitContext& context, const Accepted& accepted) {
  const Fit best = context.profile().best();
  const double signal = best.signal();
  const Segment ends =
      *std::find_if(accepted.segments.begin(), accepted.segments.end() - 1,
                    [&](const Segment& segment) { return segment.high >= signal; });
  report.minus = (signal - ends.low) / context.model.gain();
  report.plus = (ends.high - signal) / context.model.gain();
  // A hundredth of the error away, a parabola has risen by 5e-5.
  const double nudge = 0.01 * std::min(ends.high - ends.low, 1 + signal);
  for (const double other : {signal - nudge, signal + nudge}) {
    if (other > 0 && context.profile().at(other).nll < best.nll + 1e-11 + (1e-15 * other))
      report.is_unique = false;
  }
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
  std::vector<NominalChannel> yields(context.counts.size());
  Point point = fit.parameters;
  // The means are linear in the signal. As many events as the background has keep most digits.
  const double events = std::max(1.0, *std::max_element(fit.means.begin(), fit.means.end()));
  point.back() = 0;
  const BatchFitter& there = context.search().evaluate(context.profile().data(), point);
  for (std::size_t c = 0; c < yields.size(); ++c) yields[c].background = there.means(c, 0);
  point.back() = events;
  context.search().evaluate(context.profile().data(), point);
  for (std::size_t c = 0; c < yields.size(); ++c) {
    yields[c].efficiency =
        std::max(there.means(c, 0) - yields[c].background, 0.0) * context.model.gain() / events;
    yields[c].background = std::max(yields[c].background, 0.0);
  }
  return yields;
}

FitReport best_fit(FitContext& context) {
  Profile& profile = context.profile();
  FitReport report{};
  const Fit first = profile.minima().front();
  report.has_converged = first.has_converged || !(first.distance_to_minimum < 1e-3);
  report.minus = report.plus = not_a_number;
  if (report.has_converged) {
    require(profile.best().nll < BatchFitter::impossible, "the deviance of the best fit", "",
            "below 2e6, or some events are impossible", 2 * profile.best().nll);
    add_signal_errors(report, context, likelihood_interval(context, 1));
  }
  const Fit best = profile.minima().front();
  const double gain = context.model.gain();
  report.signal = best.signal() / gain;
  report.deviance = 2 * std::max(best.nll, 0.0);
  for (auto other = profile.minima().begin() + 1; other != profile.minima().end(); ++other) {
    if (other->nll < BatchFitter::impossible)
      report.other_minima.push_back({other->signal() / gain, 2 * other->nll});
  }
  for (const NominalChannel& channel : fitted_yields(context, best)) {
    report.backgrounds.push_back(channel.background);
    report.signals.push_back(channel.efficiency * report.signal);
  }

  Matrix covariance = hessian(context, best);
  const std::vector<bool> swept = invert(covariance, context.options.poll);
  const std::vector<std::string> labels = context.model.labels();
  const std::size_t signal = context.likelihood().signal();
  for (std::size_t p = 0; p < signal; ++p) {
    const Likelihood::Parameter& parameter = context.likelihood().parameters[p];
    const double value = best.parameters[p];
    const double error =
        swept[p] && report.has_converged ? std::sqrt(covariance[p][p]) : not_a_number;
    const Sloped pull = pull_of(parameter, value);
    report.parameters.push_back(
        {labels[p], value, error, pull.value, error * pull.slope,
         swept[signal] ? covariance[signal][p] / error / gain : not_a_number});
    const Curved estimate = parameter.constraint->estimate(value);
    report.reports.push_back(
        {estimate.value, error * std::abs(estimate.slope), is_at_bound(parameter, value)});
  }
  return report;
}

}  // namespace polestat::detail
