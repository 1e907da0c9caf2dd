// A uniform distribution, cut at zero.
#include <algorithm>
#include <cmath>

#include "numerics/special.hpp"
#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

class FlatPrior final : public Prior {
 public:
  FlatPrior(double low, double high) : low_(low), width_(high - low) {}

  [[nodiscard]] double at_score(double z) const override { return low_ + (width_ * normal_cdf(z)); }
  [[nodiscard]] Spread spread() const override {
    const double mean = low_ + (0.5 * width_);
    return {mean, width_ / mean / std::sqrt(12.0), true, low_ == 0, true};
  }

 private:
  double low_;
  double width_;
};

/// The parameter runs from -1 to 1, at no cost.
class FlatConstraint final : public Constraint {
 public:
  FlatConstraint(double low, double high) : low_(low), width_(high - low) {}

  [[nodiscard]] Response response() const override {
    return {Response::Form::linear, low_, width_, 0, 0, 0.5, 0.5};
  }
  [[nodiscard]] Range range() const override { return {-1, 1}; }
  [[nodiscard]] Auxiliary auxiliary() const override { return {Auxiliary::Law::none, "flat"}; }
  [[nodiscard]] Sloped best_fit(double n, double offset, double factor) const override {
    const double least = offset + (factor * low_);
    return poisson_nll(n, std::clamp(n, least, least + (factor * width_)));
  }

 private:
  double low_;
  double width_;
};

}  // namespace

Shape prepare(const Flat& flat, std::string_view name) {
  const bool below = is_uncertain(name, flat.value, flat.minus, " width");
  const bool above = is_uncertain(name, flat.value, flat.plus, " width");
  const double low = std::max(0.0, flat.value - flat.minus);
  const double high = flat.value + flat.plus;
  if (!(below || above) || low == high) return {flat.value};
  // The truth is at most `plus` above a measurement, which is thus at most `plus` below it.
  const FlatPrior mirrored(std::max(0.0, flat.value - flat.plus), flat.value + flat.minus);
  return shape_of(flat.value, FlatPrior(low, high), FlatConstraint(low, high),
                  Scattered(flat, mirrored));
}

}  // namespace detail

Quantity Flat::named(std::string name) const { return Quantity(*this).named(std::move(name)); }

}  // namespace polestat
