#include "shapes/shape.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <polestat/errors.hpp>
#include <stdexcept>
#include <type_traits>

#include "numerics/quadrature.hpp"
#include "numerics/roots.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {

Spread Prior::spread() const {
  // In units of a typical value, so that the square stays in range.
  const double unit = values_within(1).high;
  const auto powers = [&](double z) {
    const double x = at_score(z) / unit;
    return Scaled<2>{0, {x, x * x}};
  };
  const Scaled<2> moments = normal_average<2>(powers, {}, Precision::for_tails(nullptr), kinks());
  const double mean = std::exp(moments.log_scale) * moments.values[0];
  const double excess = (moments.values[1] / moments.values[0] / mean) - 1;
  Spread spread{unit * mean, std::sqrt(std::max(excess, 1e-30))};
  spread.regular = spread.scalable = false;
  return spread;
}

Range Prior::values_within(double reach) const {
  const auto [low, high] = std::minmax({at_score(-reach), at_score(0), at_score(reach)});
  return {low, high};
}

Sloped poisson_nll(double n, double mean, double penalty) {
  return {penalty + poisson_deviance(n, mean), n > 0 ? 1 - (n / mean) : 1};
}

bool is_same_measurement(const Auxiliary& first, const Auxiliary& other) {
  const auto same = [](double a, double b) { return std::abs(a - b) <= 1e-9 * std::abs(a); };
  return first.kind == other.kind && same(first.datum, other.datum) && same(first.size, other.size);
}

/// Every estimate rises with its parameter.
double parameter_with_estimate(const Constraint& constraint, double estimate,
                               std::string_view name) {
  const auto excess = [&](double parameter) {
    return constraint.estimate(parameter).value - estimate;
  };
  const Range range = constraint.range();
  // Most parameters are their own estimates.
  if (range.low <= estimate && estimate <= range.high && excess(estimate) == 0) return estimate;
  double near = constraint.best();
  const double side = excess(near) < 0 ? 1 : -1;
  const auto is_short = [&](double parameter) { return side * excess(parameter) < 0; };
  double far = near;
  for (int doublings = 0; doublings < 1000 && is_short(far); ++doublings)
    far = std::clamp(near + std::ldexp(side, doublings), range.low, range.high);
  // The margin is the rounding of an estimate at the end of its range.
  if (side * excess(far) < -1e-14 * std::abs(excess(near))) {
    throw std::invalid_argument(std::string(name) + " cannot be " + show(estimate) +
                                ": its range ends at " + show(constraint.estimate(far).value));
  }
  while (true) {
    const double middle = near + (0.5 * (far - near));
    if (middle == near || middle == far) return far;
    (is_short(middle) ? near : far) = middle;
  }
}

double parameter_with_value(const Constraint& constraint, double value, double pull) {
  const Curved at_zero = constraint.value(0);
  if (constraint.response().is_line()) return (value - at_zero.value) / at_zero.slope;
  if (!constraint.auxiliary().is_normal() || constraint.has_stated_range()) {
    throw AccuracyError(
        "a modifier in a quantity cannot be drawn anew beside shape lines or autoMCStats; use the "
        "fixed ensemble");
  }
  const bool is_written_as_pull = constraint.estimate(0).value != at_zero.value;
  return is_written_as_pull ? pull : parameter_with_estimate(constraint, value, "a drawn value");
}

double Auxiliary::scatter(double score) const {
  if (lower_width == 1) return score;
  // Each half of the density has a probability in proportion to its width.
  const double below = 1 / (1 + lower_width);
  if (const double share = normal_cdf(score); share < below)
    return normal_quantile(0.5 * share / below);
  return -lower_width * normal_quantile(0.5 * normal_cdf(-score) / (1 - below));
}

Curved Auxiliary::penalty(double parameter, double measured) const {
  const auto of_count = [](double count, double mean) {
    if (count == 0) return Curved{mean, 1, 0};
    return Curved{poisson_deviance(count, mean), 1 - (count / mean), count / square(mean)};
  };
  if (law == Law::none) return {};
  if (law == Law::normal) {
    const double curvature = parameter < measured ? 1 / square(lower_width) : 1;
    const double slope = curvature * (parameter - measured);
    return {0.5 * slope * (parameter - measured), slope, curvature};
  }
  const Curved passed = of_count(measured, parameter);
  if (law == Law::poisson) return passed;
  // The binomial deviance is that of two Poisson counts: those that pass and those that fail.
  const Curved failed = of_count(size - measured, size - parameter);
  return {passed.value + failed.value, passed.slope - failed.slope,
          passed.curvature + failed.curvature};
}

Sloped Constraint::best_fit(double n, double offset, double factor) const {
  const auto fit = [&](double pull) {
    return poisson_nll(n, offset + (factor * value(pull).value), 0.5 * square(pull));
  };
  const auto total = [&](double pull) { return fit(pull).value; };
  // A pull whose penalty alone exceeds the NLL at the peak cannot be the best.
  const Sloped at_peak = fit(0);
  const double reach = std::sqrt(2 * at_peak.value);
  return fit(at_peak.slope > 0 ? least_point(total, -reach, 0, 1)
                               : least_point(total, 0, reach, 12));
}

Counts Counts::poisson(double mean) {
  return {floor_count(mean), std::numeric_limits<Count>::max(),
          [mean](Count k) { return mean / real(k + 1); }};
}

void Counts::normalise() {
  const double total = std::accumulate(probabilities_.begin(), probabilities_.end(), 0.0);
  for (double& p : probabilities_) p *= 1 / total;
  remaining_.resize(probabilities_.size());
  std::partial_sum(probabilities_.rbegin(), probabilities_.rend(), remaining_.rbegin());
  cumulative_.resize(probabilities_.size());
  std::partial_sum(probabilities_.begin(), probabilities_.end(), cumulative_.begin());
}

Count Counts::at_share(double share) const {
  return first_ + (std::lower_bound(cumulative_.begin(), cumulative_.end() - 1, share) -
                   cumulative_.begin());
}

Shape prepare(double known, std::string_view name) {
  require_non_negative(name, "", known);
  return {known};
}

Shape prepare(const Quantity& quantity, std::string_view name) {
  return std::visit(
      [&](const auto& given) -> Shape {
        using Given = std::decay_t<decltype(given)>;
        if constexpr (std::is_same_v<Given, Sum> || std::is_same_v<Given, Product>) {
          throw std::logic_error("a sum or a product has no shape of its own");
        } else {
          return prepare(given, name);
        }
      },
      quantity.distribution);
}

bool is_uncertain(std::string_view name, double value, double width, std::string_view part) {
  require_non_negative(name, " value", value);
  require_non_negative(name, part, width);
  // A narrower one is lost in the rounding of the value.
  return width > 1e-16 * value;
}

}  // namespace polestat::detail
