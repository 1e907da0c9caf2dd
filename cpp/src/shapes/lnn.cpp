// The lnN factor of Combine's datacards.
#include <algorithm>
#include <cmath>

#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

/// The parameter is t - pull.
class Interpolated final : public Prior, public Constraint {
 public:
  explicit Interpolated(const LnN& stated)
      : middle_(0.5 * std::log(stated.up / stated.down)),
        swing_(0.5 * std::log(stated.up * stated.down)),
        pull_(stated.pull) {}

  [[nodiscard]] double at_score(double z) const override { return value(z).value; }
  [[nodiscard]] std::vector<double> kinks() const override { return {-0.5 - pull_, 0.5 - pull_}; }

  [[nodiscard]] Curved value(double parameter) const override {
    return lnn_factor(parameter + pull_, middle_, swing_);
  }
  [[nodiscard]] Response response() const override { return Response::other; }

 private:
  double middle_;
  double swing_;
  double pull_;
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

/// exp(t K), where K goes from -log(down) to log(up) between t = -1/2 and 1/2, by Combine's
/// polynomial h = (15 u - 10 u^3 + 3 u^5) / 8 in u = 2 t.
Curved lnn_factor(double t, double middle, double swing) {
  const double u = std::clamp(2 * t, -1.0, 1.0);
  const double rest = 1 - (u * u);
  const double k = middle + (swing * u * (15 + (u * u * ((3 * u * u) - 10))) / 8);
  const double k_slope = swing * 3.75 * square(rest);
  const double slope = k + (t * k_slope);
  const double bend = (2 * k_slope) - (t * swing * 30 * u * rest);
  const double x = std::exp(std::min(t * k, 200.0));
  return {x, x * slope, x * (square(slope) + bend)};
}

Shape prepare(const LnN& factor, std::string_view name) {
  for (const double kappa : {factor.up, factor.down}) {
    require(kappa >= 1e-3 && kappa <= 1e3, name, " kappa", "between 1e-3 and 1e3", kappa);
  }
  require(std::abs(factor.pull) <= 100, name, " pull", "between -100 and 100", factor.pull);
  const LnNMeasurement measurement(factor);
  // The margin is the rounding of 1 / kappa.
  if (std::abs((factor.down * factor.up) - 1) > 1e-15) {
    const Interpolated both(factor);
    return shape_of(both.at_score(0), both, both, measurement);
  }
  if (factor.up == 1) return {1};
  const double slope = std::log(factor.up);
  const double median = std::exp(slope * factor.pull);
  return shape_of(median, ExponentialPrior(median, slope), ExponentialConstraint(median, slope),
                  measurement);
}

}  // namespace detail

Quantity LnN::named(std::string name) const { return Quantity(*this).named(std::move(name)); }

}  // namespace polestat
