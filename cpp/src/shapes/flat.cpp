// A uniform distribution, cut at zero.
#include <algorithm>
#include <cmath>

#include "numerics/special.hpp"
#include "shapes/shape.hpp"

namespace polestat::detail {
namespace {

class FlatShape final : public Shape {
 public:
  FlatShape(double low, double high) : low_(low), width_(high - low) {}

  [[nodiscard]] double at_score(double z) const override { return low_ + (width_ * normal_cdf(z)); }
  [[nodiscard]] double mean() const override { return low_ + (0.5 * width_); }
  [[nodiscard]] double deviation() const override { return width_ / std::sqrt(12.0); }
  [[nodiscard]] bool reaches_zero() const override { return low_ == 0; }

  [[nodiscard]] Pulled at_pull(double pull) const override {
    return {{low_ + (0.5 * width_ * (1 + pull)), 0.5 * width_}, {0, 0}};
  }
  [[nodiscard]] Range pulls() const override { return {-1, 1}; }
  [[nodiscard]] bool flat() const override { return true; }
  [[nodiscard]] Sloped best_fit(double n, double offset, double factor) const override {
    const double least = offset + (factor * low_);
    return misfit(n, std::clamp(n, least, least + (factor * width_)));
  }

 private:
  double low_;
  double width_;
};

}  // namespace

Parameter prepare(const Flat& flat, std::string_view name) {
  const bool below = is_uncertain(name, flat.value, flat.minus, " width");
  const bool above = is_uncertain(name, flat.value, flat.plus, " width");
  const double low = std::max(0.0, flat.value - flat.minus);
  const double high = flat.value + flat.plus;
  if (!(below || above) || low == high) return {flat.value, nullptr};
  return {flat.value, std::make_shared<FlatShape>(low, high)};
}

}  // namespace polestat::detail
