// A Gaussian, cut at zero and renormalised.
#include <algorithm>
#include <cmath>

#include "numerics/quadrature.hpp"
#include "numerics/special.hpp"
#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

class GaussianConstraint final : public Constraint {
 public:
  GaussianConstraint(double value, double sigma)
      : value_(value), sigma_(sigma), cut_(-value / sigma) {}

  [[nodiscard]] Curved value(double pull) const override {
    return {std::max(0.0, value_ + (sigma_ * pull)), sigma_, 0};
  }
  [[nodiscard]] Response response() const override { return Response::line(value_, sigma_); }
  [[nodiscard]] Range range() const override { return {cut_, infinity}; }

  /// With v = (factor sigma)^2, the best mean solves mu^2 - (mu_0 - v) mu - n v = 0.
  [[nodiscard]] Sloped best_fit(double n, double offset, double factor) const override {
    const double variance = square(factor * sigma_);
    const double half = 0.5 * (offset + (factor * value_) - variance);
    const double root = std::sqrt(square(half) + (n * variance));
    const double mu = half >= 0 ? half + root : n * variance / (root - half);
    if (mu == 0 && n > 0) return poisson_nll(n, 0);
    const double pull = factor * sigma_ * (n > 0 ? (n / mu) - 1 : -1);
    if (pull <= cut_) return poisson_nll(n, offset, 0.5 * square(cut_));
    return poisson_nll(n, mu, 0.5 * square(pull));
  }

 private:
  double value_;
  double sigma_;
  double cut_;
};

}  // namespace

GaussianPrior::GaussianPrior(double value, double sigma)
    : value_(value), sigma_(sigma), cut_(-value / sigma), lost_(normal_cdf(cut_)) {}

/// Phi(y) = lost + (1 - lost) Phi(z), written for whichever tail keeps its digits.
double GaussianPrior::at_score(double z) const {
  // Here the cut moves the quantile by less than 1e-17 sigma.
  if (square(cut_) > square(std::min(z, 0.0)) + 80) return value_ + (sigma_ * z);
  if (z > 30) {
    return value_ - (sigma_ * normal_quantile_of_log(std::log1p(-lost_) + log_normal_cdf(-z)));
  }
  if (z > 0) return value_ - (sigma_ * normal_quantile((1 - lost_) * normal_cdf(-z)));
  if (z > cut_ && z > -30) {
    return value_ + (sigma_ * normal_quantile(lost_ + ((1 - lost_) * normal_cdf(z))));
  }
  const double log_kept = std::log1p(-lost_) + log_normal_cdf(z);
  // Next to the cut, value + sigma y cancels; the density there is nearly constant instead.
  const double distance = std::exp(log_kept + (0.5 * square(cut_)) - log_normal_peak);
  if (distance * (1 - cut_) < 1e-4) {
    const double correction = (cut_ / 2) + (distance * (1 + (2 * square(cut_))) / 6);
    return sigma_ * distance * (1 + (distance * correction));
  }
  const double log_lost = log_normal_cdf(cut_);
  const double log_p =
      std::max(log_lost, log_kept) + std::log1p(std::exp(-std::abs(log_lost - log_kept)));
  return value_ + (sigma_ * normal_quantile_of_log(log_p));
}

Spread GaussianPrior::spread() const {
  const double hazard = std::exp(log_normal_peak - (0.5 * square(cut_))) / (1 - lost_);
  const double mean = value_ + (sigma_ * hazard);
  return {mean, sigma_ / mean * std::sqrt(1 + (hazard * (cut_ - hazard))), true, true, false,
          lost_};
}

Shape prepare(const Gaussian& gaussian, std::string_view name) {
  const auto [value, sigma] = gaussian;
  if (!is_uncertain(name, value, sigma)) return {value};
  const GaussianPrior prior(value, sigma);
  return shape_of(value, prior, GaussianConstraint(value, sigma), Scattered(gaussian, prior));
}

}  // namespace detail

Quantity Gaussian::named(std::string name) const { return Quantity(*this).named(std::move(name)); }

}  // namespace polestat
