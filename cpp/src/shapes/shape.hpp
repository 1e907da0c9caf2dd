// What the integrals and the likelihood need to know about a distribution.
#pragma once

#include <memory>
#include <optional>
#include <polestat/distributions.hpp>
#include <string>
#include <string_view>

#include "checks.hpp"
#include "numerics/common.hpp"

namespace polestat::detail {

/// A value of a quantity and -log of its density over the peak, with their slopes in the pull.
struct Pulled {
  Sloped x;
  Sloped penalty;
};

/// The deviance of `n` events and its slope in the mean, plus a penalty.
Sloped misfit(double n, double mean, double penalty = 0);

struct Range {
  double low;
  double high;
};

class Shape {
 public:
  virtual ~Shape() = default;

  /// The quantile at the normal score z. It must be smooth, and accurate far into both tails.
  [[nodiscard]] virtual double at_score(double z) const = 0;
  [[nodiscard]] virtual double mean() const = 0;
  [[nodiscard]] virtual double deviation() const = 0;

  /// Whether the density is log-concave, or so nearly that ranks have a single peak in the count.
  [[nodiscard]] virtual bool regular() const { return true; }
  /// The share that was cut off at zero, if the density there is a side effect of the shape.
  [[nodiscard]] virtual double cut_share() const { return 0; }
  /// The shape parameter if this is a gamma distribution, which needs no quadrature.
  [[nodiscard]] virtual std::optional<double> gamma_shape() const { return std::nullopt; }
  /// Whether the mean of 1 / x diverges.
  [[nodiscard]] virtual bool reaches_zero() const = 0;

  /// Whether the density has a plateau in place of a peak.
  [[nodiscard]] virtual bool flat() const { return false; }

  /// The density as a likelihood, along a parameter that is 0 at its peak. Unless the shape is
  /// flat, the parameter is the pull: the penalty is half its square.
  [[nodiscard]] virtual Pulled at_pull(double pull) const = 0;
  [[nodiscard]] virtual Range pulls() const { return {-infinity, infinity}; }
  /// Whether the penalty is convex in x. Below the peak it must be.
  [[nodiscard]] virtual bool convex() const { return true; }
  /// The least penalty + Poisson deviance of `n` events with mean offset + factor x, over x.
  /// The slope is in the offset.
  [[nodiscard]] virtual Sloped best_fit(double n, double offset, double factor) const;
};

/// A quantity after its checks: `shape` is null if it is known exactly.
struct Parameter {
  double nominal;
  std::shared_ptr<const Shape> shape;

  [[nodiscard]] double mean() const { return shape ? shape->mean() : nominal; }
  [[nodiscard]] double relative_width() const { return shape ? shape->deviation() / mean() : 0; }
  [[nodiscard]] double at_score(double z) const { return shape ? shape->at_score(z) : nominal; }
  [[nodiscard]] bool flat() const { return shape && shape->flat(); }
  [[nodiscard]] bool regular() const { return !shape || shape->regular(); }
};

/// Each throws `std::invalid_argument` for bad values, with a message that starts with `name`.
Parameter prepare(const Quantity& quantity, std::string_view name);
Parameter prepare(const Gaussian& gaussian, std::string_view name);
Parameter prepare(const Flat& flat, std::string_view name);
Parameter prepare(const LogNormal& log_normal, std::string_view name);
Parameter prepare(const Gamma& gamma, std::string_view name);
Parameter prepare(const Sideband& sideband, std::string_view name);

/// Checks a value and a width, and says whether the width is large enough to change any result.
bool is_uncertain(std::string_view name, double value, double width,
                  std::string_view part = " sigma");

}  // namespace polestat::detail
