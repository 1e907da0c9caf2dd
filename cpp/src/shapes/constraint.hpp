// A distribution as the likelihood methods read it: a nuisance parameter, the value that it gives
// the quantity, and the likelihood of an auxiliary measurement of it.
#pragma once

#include <cstdint>
#include <string_view>

#include "numerics/common.hpp"

namespace polestat::detail {

/// What was measured. Distributions can share a parameter only if this is the same for both.
struct Auxiliary {
  static constexpr std::string_view normal = "pull";

  [[nodiscard]] bool is_normal() const { return kind == normal; }

  /// `normal` for a unit Gaussian measurement of the parameter; otherwise the shape's name.
  std::string_view kind = normal;
  double datum = 0;
  /// Any further number that defines the measurement.
  double size = 0;
};

/// How the value depends on the parameter. The fitter has vector code for the first two.
enum class Response : std::uint8_t {
  linear,
  exponential,
  /// Linear on either side of zero.
  kinked,
  other,
};

/// The deviance of `n` events and its slope in the mean, plus a penalty.
Sloped misfit(double n, double mean, double penalty = 0);

/// The least of that deviance, for the mean offset + y, plus that of `count` for the mean t y.
Sloped misfit_with_sideband(double n, double offset, double count, double t);
/// The penalty of a Poisson count.
Curved count_penalty(double mean, double count);
/// Combine's asymmetric lnN factor at t, from half the difference and half the sum of its
/// logarithms.
Curved lnn_factor(double t, double middle, double swing);

/// The defaults are those of a pull.
class Constraint {
 public:
  virtual ~Constraint() = default;

  /// The quantity, with its derivatives in the parameter.
  [[nodiscard]] virtual Curved value(double parameter) const = 0;
  [[nodiscard]] virtual Response response() const = 0;
  [[nodiscard]] virtual Range range() const { return {-infinity, infinity}; }

  [[nodiscard]] virtual Auxiliary auxiliary() const { return {}; }
  /// -log of the likelihood of an auxiliary datum over its highest value.
  [[nodiscard]] virtual Curved penalty(double parameter, double datum) const {
    return {0.5 * square(parameter - datum), parameter - datum, 1};
  }
  /// The parameter that the stated measurement favours. It is also the mean of the datum.
  [[nodiscard]] virtual double best() const { return 0; }

  /// The same constraint along its pull, which is 0 at the best value and whose penalty is half
  /// its square; or a flat one, along [-1, 1]. Null if there is no such form.
  [[nodiscard]] virtual const Constraint* by_pull() const { return this; }
  /// Whether the penalty is convex in the value. Below the best value it must be.
  [[nodiscard]] virtual bool convex() const { return true; }
  /// For a constraint by its pull, with a value x that rises: the least of the penalty plus the
  /// deviance of `n` events with the mean offset + factor x. The slope is in the offset.
  [[nodiscard]] virtual Sloped best_fit(double n, double offset, double factor) const;
};

/// centre * exp(slope * pull).
class ExponentialConstraint final : public Constraint {
 public:
  ExponentialConstraint(double centre, double slope) : centre_(centre), slope_(slope) {}

  [[nodiscard]] Curved value(double pull) const override;
  [[nodiscard]] Response response() const override { return Response::exponential; }
  [[nodiscard]] bool convex() const override { return false; }

 private:
  double centre_;
  double slope_;
};

}  // namespace polestat::detail
