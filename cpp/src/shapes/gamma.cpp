// A gamma distribution, given by its mean and standard deviation or by a sideband count.
#include <algorithm>
#include <cmath>

#include "numerics/special.hpp"
#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

class GammaPrior final : public Prior {
 public:
  GammaPrior(double shape, double rate) : shape_(shape), rate_(rate) {}

  [[nodiscard]] double at_score(double z) const override {
    return gamma_at_score(shape_, z) / rate_;
  }
  [[nodiscard]] Spread spread() const override {
    return {shape_ / rate_, 1 / std::sqrt(shape_), shape_ >= 1, shape_ <= 1};
  }
  [[nodiscard]] std::optional<double> gamma_shape() const override { return shape_; }

 private:
  double shape_;
  double rate_;
};

/// A Poisson count of mean rate x, along the signed root of twice its deviance.
class CountByPull final : public Constraint {
 public:
  CountByPull(double count, double rate) : count_(count), rate_(rate) {}

  [[nodiscard]] Curved value(double pull) const override {
    if (count_ == 0) return {0.5 * square(pull) / rate_, pull / rate_, 1 / rate_};
    const double y = inverse_deviance(pull / std::sqrt(count_));
    const double slope = std::abs(y - 1) > 1e-8 ? pull * y / (y - 1) : std::sqrt(count_);
    // The curvature only steers the fitter, so that at the peak serves throughout.
    return {count_ * y / rate_, slope / rate_, 2 / (3 * rate_)};
  }
  [[nodiscard]] Response response() const override { return {}; }
  [[nodiscard]] Range range() const override { return {count_ == 0 ? 0 : -infinity, infinity}; }

  [[nodiscard]] Sloped best_fit(double n, double offset, double factor) const override {
    return factor == 0 ? poisson_nll(n, offset)
                       : nll_with_sideband(n, offset, count_, rate_ / factor);
  }

 private:
  double count_;
  double rate_;
};

/// The same count, with its mean as the parameter.
class CountConstraint final : public Constraint {
 public:
  CountConstraint(Auxiliary count, double rate)
      : count_(count), rate_(rate), by_pull_(count.datum, rate) {}

  [[nodiscard]] Response response() const override { return Response::line(0, 1 / rate_); }
  [[nodiscard]] Range range() const override { return {0, infinity}; }
  [[nodiscard]] Auxiliary auxiliary() const override { return count_; }
  [[nodiscard]] double best() const override { return count_.datum; }
  [[nodiscard]] const Constraint* by_pull() const override { return &by_pull_; }

 private:
  Auxiliary count_;
  double rate_;
  CountByPull by_pull_;
};

class GammaMeasurement final : public Scattered<Gamma, GammaPrior> {
 public:
  using Scattered::Scattered;

  [[nodiscard]] Counts counts(double mean) const override { return Counts::poisson(mean); }
};

class SidebandMeasurement final : public Measurement {
 public:
  explicit SidebandMeasurement(double tau) : tau_(tau) {}

  [[nodiscard]] bool counted() const override { return true; }
  [[nodiscard]] Counts counts(double mean) const override { return Counts::poisson(mean); }
  [[nodiscard]] Quantity again(double count) const override { return Sideband{count, tau_}; }
  [[nodiscard]] Quantity around(double value) const override {
    return again(std::round(value * tau_));
  }

 private:
  double tau_;
};

}  // namespace

/// The best y solves n / (offset + y) + count / y = 1 + t.
Sloped nll_with_sideband(double n, double offset, double count, double t) {
  const double half = 0.5 * (((n + count) / (1 + t)) - offset);
  const double product = count * offset / (1 + t);
  const double root = std::sqrt(square(half) + product);
  const double y = half >= 0 ? half + root : product / (root - half);
  return poisson_nll(n, offset + y, poisson_deviance(count, t * y));
}

Shape prepare(const Gamma& gamma, std::string_view name) {
  if (!is_uncertain(name, gamma.value, gamma.sigma)) return {gamma.value};
  require(gamma.value > 0, name, " value", "above 0 with this shape", gamma.value);
  // Wider ones have all but their last quantiles below the smallest double.
  require(gamma.sigma <= 1e4 * gamma.value, name, " sigma",
          "at most 1e4 times the value with this shape", gamma.sigma);
  const double shape = square(gamma.value / gamma.sigma);
  const double rate = shape / gamma.value;
  // The density is the likelihood of shape - 1 events. Below a shape of 1 it is infinite at zero,
  // and no events is the nearest that a measurement comes.
  const Auxiliary count{Auxiliary::Law::poisson, "gamma", std::max(shape - 1, 0.0), shape};
  const GammaPrior prior(shape, rate);
  return shape_of(gamma.value, prior, CountConstraint(count, rate), GammaMeasurement(gamma, prior));
}

Shape prepare(const Sideband& sideband, std::string_view name) {
  const auto [count, tau] = sideband;
  require_non_negative(name, " count", count);
  require(tau > 0 && tau < infinity, name, " tau", "a finite number > 0", tau);
  return shape_of(count / tau, GammaPrior(count + 1, tau),
                  CountConstraint({Auxiliary::Law::poisson, "sideband", count}, tau),
                  SidebandMeasurement(tau));
}

}  // namespace detail

Quantity Gamma::named(std::string name) const { return Quantity(*this).named(std::move(name)); }
Quantity Sideband::named(std::string name) const { return Quantity(*this).named(std::move(name)); }

}  // namespace polestat
