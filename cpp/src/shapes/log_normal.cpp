// A log-normal with a given mean or mode, and a given standard deviation.
#include <algorithm>
#include <cmath>

#include "numerics/roots.hpp"
#include "shapes/shape.hpp"

namespace polestat::detail {
namespace {

class LogNormalShape final : public Shape {
 public:
  LogNormalShape(double median, double log_variance)
      : median_(median), variance_(log_variance), sigma_(std::sqrt(log_variance)) {}

  [[nodiscard]] double at_score(double z) const override {
    // The bound keeps products of two such values finite.
    return median_ * std::exp(std::min(sigma_ * z, 200.0));
  }
  [[nodiscard]] double mean() const override { return median_ * std::exp(0.5 * variance_); }
  [[nodiscard]] double deviation() const override {
    return mean() * std::sqrt(std::expm1(variance_));
  }
  [[nodiscard]] bool regular() const override { return sigma_ <= 0.6; }
  [[nodiscard]] bool reaches_zero() const override { return false; }
  [[nodiscard]] bool convex() const override { return false; }
  [[nodiscard]] Pulled at_pull(double pull) const override {
    const double x = at_score(pull - sigma_);
    return {{x, sigma_ * x}, {0.5 * square(pull), pull}};
  }

 private:
  double median_;
  double variance_;
  double sigma_;
};

}  // namespace

Parameter prepare(const LogNormal& log_normal, std::string_view name) {
  const double value = log_normal.value;
  if (!is_uncertain(name, value, log_normal.sigma)) return {value, nullptr};
  require(value > 0, name, " value", "above 0 with this shape", value);
  require(log_normal.sigma <= 100 * value, name, " sigma",
          "at most 100 times the value with this shape", log_normal.sigma);
  const double ratio = square(log_normal.sigma / value);
  if (log_normal.center == Center::mean) {
    const double median = value / std::sqrt(1 + ratio);
    return {value, std::make_shared<LogNormalShape>(median, std::log1p(ratio))};
  }
  // With 1 + u = exp(variance of the logarithm), (sigma / mode)^2 = u (1 + u)^3.
  const auto excess = [&](double u) {
    return Sloped{(u * (1 + u) * square(1 + u)) - ratio, square(1 + u) * (1 + (4 * u))};
  };
  const double bound = 2 * std::min(ratio, std::pow(ratio, 0.25));
  const Sloped at_bound = excess(bound);
  const double u =
      sloped_root(excess, {0, -ratio, 1}, {bound, at_bound.value, at_bound.slope}, false);
  return {value, std::make_shared<LogNormalShape>(value * (1 + u), std::log1p(u))};
}

}  // namespace polestat::detail
