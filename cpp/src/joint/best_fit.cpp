// The best fit of a model, with the errors and the impacts of its parameters.
#include <algorithm>
#include <cmath>
#include <polestat/combination.hpp>

#include "solver.hpp"

namespace polestat {
namespace detail {
namespace {

using Matrix = std::vector<std::vector<double>>;

/// From differences of the analytic gradient. A parameter at a bound gets a row of zeros, except
/// for the signal, whose bound would otherwise hide every impact.
Matrix hessian(Joint& joint, const Fit& fit) {
  Fitter& fitter = joint.fitter();
  const Likelihood& likelihood = fitter.likelihood;
  const std::size_t size = fit.parameters.size();
  for (std::size_t c = 0; c < likelihood.channels; ++c) fitter.counts[c] = each(joint.observed[c]);
  for (std::size_t p = 0; p < size; ++p) fitter.parameters[p] = each(fit.parameters[p]);
  Matrix matrix(size, std::vector<double>(size));
  for (std::size_t p = 0; p < size; ++p) {
    check_in(&joint.options.poll);
    const double value = fit.parameters[p];
    const Likelihood::Unknown& unknown = likelihood.parameters[p];
    const double room = std::min(value - unknown.range.low, unknown.range.high - value);
    if (room <= 0) continue;
    const double step =
        std::min(1e-5 * (unknown.normal ? 1 : std::max(std::abs(value), 1e-2)), 0.01 * room);
    const double below = p + 1 == size && value < step ? 0 : step;
    fitter.parameters[p] = value + Vec{step, -below, 0, 0};
    fitter.evaluate();
    for (std::size_t q = 0; q < size; ++q)
      matrix[p][q] = (fitter.gradient[q][0] - fitter.gradient[q][1]) / (step + below);
    fitter.parameters[p] = each(value);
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

/// The signed root of twice the penalty, and its slope in the parameter.
Sloped pull_of(const Constraint& constraint, double value) {
  const Curved penalty = constraint.penalty(value, constraint.auxiliary().datum);
  if (penalty.slope == 0 && penalty.curvature == 0) return {not_a_number, not_a_number};
  const double pull =
      std::copysign(std::sqrt(2 * std::max(penalty.value, 0.0)), value - constraint.best());
  return {pull, std::abs(pull) > 1e-4 ? penalty.slope / pull : std::sqrt(penalty.curvature)};
}

}  // namespace
}  // namespace detail

BestFit fit(const std::vector<double>& observed, const Combination& combination,
            const Options& options) {
  using namespace detail;
  const Model model(combination);
  require(observed.size() == model.channels.size(), "the number of counts", "",
          "that of the channels", static_cast<double>(observed.size()));
  for (const double count : observed) check_observed(entry(Method::profile), count);
  Joint joint(model, observed, options);
  const Fit best = joint.profile().best();
  require(best.misfit < 1e6, "the deviance of the best fit", "",
          "below 2e6, or some events are impossible", 2 * best.misfit);
  // One sigma, two-sided.
  const Segment ends =
      likelihood_interval(joint.profile(), std::erfc(1 / std::sqrt(2.0))).segments.front();
  const double gain = model.gain();
  BestFit found{best.signal() / gain,
                (best.signal() - ends.low) / gain,
                (ends.high - best.signal()) / gain,
                2 * std::max(best.misfit, 0.0),
                {},
                {},
                {}};
  // A hundredth of the error away, a parabola has risen by 5e-5.
  const double nudge = 0.01 * std::min(ends.high - ends.low, 1 + best.signal());
  for (const double other : {best.signal() - nudge, best.signal() + nudge}) {
    if (other > 0 && joint.profile().at(other).misfit < best.misfit + 1e-11 + (1e-15 * other))
      found.is_unique = false;
  }

  Fitter& fitter = joint.fitter();
  const std::size_t signal = fitter.likelihood.signal();
  for (std::size_t p = 0; p <= signal; ++p)
    fitter.parameters[p] = each(p < signal ? best.parameters[p] : 0);
  fitter.evaluate();
  for (std::size_t c = 0; c < model.channels.size(); ++c) {
    const double background = fitter.means[c][0] > 1e-50 ? fitter.means[c][0] : 0;
    found.backgrounds.push_back(background);
    found.signals.push_back(best.signal() > 0 ? std::max(best.means[c] - fitter.means[c][0], 0.0)
                                              : 0);
  }

  Matrix covariance = hessian(joint, best);
  const std::vector<bool> swept = invert(covariance, options.poll);
  const std::vector<std::string> labels = model.labels(combination.names);
  for (std::size_t p = 0; p < signal; ++p) {
    const double value = best.parameters[p];
    const double error = swept[p] ? std::sqrt(covariance[p][p]) : not_a_number;
    const Sloped pull = pull_of(*fitter.likelihood.parameters[p].constraint, value);
    found.parameters.push_back(
        {labels[p], value, error, pull.value, error * pull.slope,
         swept[signal] ? covariance[signal][p] / error / gain : not_a_number});
  }
  return found;
}

}  // namespace polestat
