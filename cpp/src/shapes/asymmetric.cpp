// Two half Gaussians that meet at the value, with half of the probability each before the cut.
#include <algorithm>
#include <cmath>

#include "numerics/special.hpp"
#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

class AsymmetricPrior final : public Prior {
 public:
  AsymmetricPrior(double value, double minus, double plus)
      : value_(value),
        minus_(minus),
        plus_(plus),
        middle_(minus > 0 ? value / minus : 0),
        unit_(middle_, 1),
        lost_(minus > 0 ? normal_cdf(-middle_) : 0) {}

  [[nodiscard]] double at_score(double z) const override {
    if (minus_ == 0) return value_ + (plus_ * std::max(z, 0.0));
    const double y = unit_.at_score(z);
    return y < middle_ ? minus_ * y : value_ + (plus_ * (y - middle_));
  }
  [[nodiscard]] Spread spread() const override {
    Spread found = Prior::spread();
    found.reaches_zero = minus_ > 0 || value_ == 0;
    found.cut_share = lost_;
    return found;
  }
  [[nodiscard]] std::vector<double> kinks() const override {
    if (lost_ >= 0.5) return {};
    return {normal_quantile((0.5 - lost_) / (1 - lost_))};
  }

 private:
  double value_;
  double minus_;
  double plus_;
  /// The value in units of the lower error, and the Gaussian of unit width around it.
  double middle_;
  GaussianPrior unit_;
  double lost_;
};

class AsymmetricConstraint final : public Constraint {
 public:
  explicit AsymmetricConstraint(const Asymmetric& stated) : stated_(stated) {}

  [[nodiscard]] Response response() const override {
    return {Response::Form::linear, stated_.value, 0.5 * (stated_.plus + stated_.minus),
            0.5 * (stated_.plus - stated_.minus)};
  }
  [[nodiscard]] Range range() const override {
    return {stated_.minus > 0 ? -stated_.value / stated_.minus : -infinity, infinity};
  }

 private:
  Asymmetric stated_;
};

}  // namespace

Shape prepare(const Asymmetric& asymmetric, std::string_view name) {
  const auto [value, minus, plus] = asymmetric;
  const bool below = is_uncertain(name, value, minus, " minus");
  const bool above = is_uncertain(name, value, plus, " plus");
  if (minus == plus) return prepare(Gaussian{value, plus}, name);
  if (!above && (!below || value == 0)) return {value};
  // The truth lies `plus` above a measurement that is one sigma low, so the errors change sides.
  const AsymmetricPrior mirrored(value, plus, minus);
  return shape_of(value, AsymmetricPrior(value, minus, plus), AsymmetricConstraint(asymmetric),
                  Scattered(asymmetric, mirrored));
}

}  // namespace detail

Quantity Asymmetric::named(std::string name) const {
  return Quantity(*this).named(std::move(name));
}

}  // namespace polestat
