// A gamma distribution, given by its mean and standard deviation or by a sideband count.
#include <algorithm>
#include <cmath>

#include "numerics/special.hpp"
#include "shapes/shape.hpp"

namespace polestat::detail {
namespace {

class GammaShape final : public Shape {
 public:
  GammaShape(double shape, double rate) : shape_(shape), rate_(rate) {}

  [[nodiscard]] double at_score(double z) const override {
    return gamma_at_score(shape_, z) / rate_;
  }
  [[nodiscard]] double mean() const override { return shape_ / rate_; }
  [[nodiscard]] double deviation() const override { return std::sqrt(shape_) / rate_; }
  [[nodiscard]] bool regular() const override { return shape_ >= 1; }
  [[nodiscard]] std::optional<double> gamma_shape() const override { return shape_; }
  [[nodiscard]] bool reaches_zero() const override { return shape_ <= 1; }

  [[nodiscard]] Pulled at_pull(double pull) const override {
    const Sloped penalty{0.5 * square(pull), pull};
    const double count = events();
    if (count == 0) return {{penalty.value / rate_, pull / rate_}, penalty};
    const double y = inverse_deviance(pull / std::sqrt(count));
    const double slope = std::abs(y - 1) > 1e-8 ? pull * y / (y - 1) : std::sqrt(count);
    return {{count * y / rate_, slope / rate_}, penalty};
  }
  [[nodiscard]] Range pulls() const override { return {events() == 0 ? 0 : -infinity, infinity}; }

  /// With y = factor x and t = rate / factor, the best y solves n / (offset + y) + count / y = 1 +
  /// t.
  [[nodiscard]] Sloped best_fit(double n, double offset, double factor) const override {
    if (factor == 0) return misfit(n, offset);
    const double count = events();
    const double t = rate_ / factor;
    const double half = 0.5 * (((n + count) / (1 + t)) - offset);
    const double product = count * offset / (1 + t);
    const double root = std::sqrt(square(half) + product);
    const double y = half >= 0 ? half + root : product / (root - half);
    return misfit(n, offset + y, poisson_deviance(count, t * y));
  }

 private:
  /// The density is the likelihood of this many events with mean rate x. Below a shape of 1 it is
  /// infinite at zero, and no events is the nearest that a measurement comes.
  [[nodiscard]] double events() const { return std::max(shape_ - 1, 0.0); }

  double shape_;
  double rate_;
};

}  // namespace

Parameter prepare(const Gamma& gamma, std::string_view name) {
  if (!is_uncertain(name, gamma.value, gamma.sigma)) return {gamma.value, nullptr};
  require(gamma.value > 0, name, " value", "above 0 with this shape", gamma.value);
  // Wider ones have all but their last quantiles below the smallest double.
  require(gamma.sigma <= 1e4 * gamma.value, name, " sigma",
          "at most 1e4 times the value with this shape", gamma.sigma);
  const double shape = square(gamma.value / gamma.sigma);
  return {gamma.value, std::make_shared<GammaShape>(shape, shape / gamma.value)};
}

Parameter prepare(const Sideband& sideband, std::string_view name) {
  require_count(name, " count", sideband.count);
  require(sideband.tau > 0 && sideband.tau < infinity, name, " tau", "a finite number > 0",
          sideband.tau);
  return {sideband.count / sideband.tau,
          std::make_shared<GammaShape>(sideband.count + 1, sideband.tau)};
}

}  // namespace polestat::detail
