// The lnN factor of Combine's datacards.
#include <algorithm>
#include <cmath>

#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

class AsymmetricLnNPrior final : public Prior {
 public:
  explicit AsymmetricLnNPrior(const Response& response) : response_(response) {}

  [[nodiscard]] double at_score(double z) const override { return response_.at(z).value; }
  [[nodiscard]] std::vector<double> kinks() const override {
    return {-response_.width - response_.origin, response_.width - response_.origin};
  }

 private:
  Response response_;
};

class LnNMeasurement final : public Measurement {
 public:
  explicit LnNMeasurement(const LnN& stated) : stated_(stated) {}

  [[nodiscard]] Quantity again(double z) const override {
    LnN moved = stated_;
    moved.pull += z;
    return moved;
  }
  [[nodiscard]] Quantity around(double value) const override {
    return value * LnN(stated_.down, stated_.up);
  }

 private:
  LnN stated_;
};

}  // namespace

Shape prepare(const LnN& factor, std::string_view name) {
  for (const double kappa : {factor.up, factor.down}) {
    require(kappa >= 1e-3 && kappa <= 1e3, name, " kappa", "between 1e-3 and 1e3", kappa);
  }
  require(std::abs(factor.pull) <= 100, name, " pull", "between -100 and 100", factor.pull);
  const LnNMeasurement measurement(factor);
  const Response response =
      Response::of(Modifier::Effect::lnn, factor.down, factor.up, factor.pull, 1);
  const ExponentialConstraint constraint(response, true);
  const double median = response.at(0).value;
  if (response.even != 0)
    return shape_of(median, AsymmetricLnNPrior(response), constraint, measurement);
  if (factor.up == 1) return {1};
  return shape_of(median, ExponentialPrior(median, response.odd), constraint, measurement);
}

}  // namespace detail

Quantity LnN::named(std::string name) const { return Quantity(*this).named(std::move(name)); }

}  // namespace polestat
