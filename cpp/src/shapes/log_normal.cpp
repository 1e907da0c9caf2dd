// A log-normal with a given mean or mode, and a given standard deviation.
#include <algorithm>
#include <cmath>

#include "numerics/roots.hpp"
#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

Shape log_normal_shape(const LogNormal& stated, double median, double log_variance) {
  const double slope = std::sqrt(log_variance);
  const ExponentialPrior prior(median, slope);
  // The density peaks at the mode, so that is where the pull is zero.
  const Response response{Response::Form::exponential, prior.at_score(-slope), slope};
  return shape_of(stated.value, prior, ExponentialConstraint(response, false),
                  Scattered(stated, prior));
}

}  // namespace

double ExponentialPrior::at_score(double z) const {
  return median_ * std::exp(std::min(slope_ * z, largest_exponent));
}

Spread ExponentialPrior::spread() const {
  const double variance = square(slope_);
  return {median_ * std::exp(0.5 * variance), std::sqrt(std::expm1(variance)),
          std::abs(slope_) <= 0.6};
}

Shape prepare(const LogNormal& log_normal, std::string_view name) {
  const double value = log_normal.value;
  if (!is_uncertain(name, value, log_normal.sigma)) return {value};
  require(value > 0, name, " value", "above 0 with this shape", value);
  require(log_normal.sigma <= 100 * value, name, " sigma",
          "at most 100 times the value with this shape", log_normal.sigma);
  const double ratio = square(log_normal.sigma / value);
  if (log_normal.center == Center::mean) {
    const double median = value / std::sqrt(1 + ratio);
    return log_normal_shape(log_normal, median, std::log1p(ratio));
  }
  // With 1 + u = exp(variance of the logarithm), (sigma / mode)^2 = u (1 + u)^3.
  const auto excess = [&](double u) {
    return Sloped{(u * (1 + u) * square(1 + u)) - ratio, square(1 + u) * (1 + (4 * u))};
  };
  const double bound = 2 * std::min(ratio, std::pow(ratio, 0.25));
  const Sloped at_bound = excess(bound);
  const double u =
      sloped_root(excess, {0, -ratio, 1}, {bound, at_bound.value, at_bound.slope}, false);
  return log_normal_shape(log_normal, value * (1 + u), std::log1p(u));
}

}  // namespace detail

Quantity LogNormal::named(std::string name) const { return Quantity(*this).named(std::move(name)); }

}  // namespace polestat
