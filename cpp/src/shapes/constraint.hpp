// A distribution as the likelihood methods read it: a nuisance parameter, the value that it gives
// the quantity, and the likelihood of an auxiliary measurement of it.
#pragma once

#include <cstdint>
#include <string_view>

#include "shapes/response.hpp"

namespace polestat::detail {

/// What was measured. Distributions can share a parameter only if this is the same for both.
struct Auxiliary {
  /// How the datum scatters around the parameter, which is its mean.
  enum class Law : std::uint8_t { none, normal, poisson, binomial };

  [[nodiscard]] bool is_normal() const { return law == Law::normal; }
  [[nodiscard]] bool is_count() const { return law == Law::poisson || law == Law::binomial; }
  /// -ln of the likelihood of a datum over its highest value.
  [[nodiscard]] Curved penalty(double parameter, double measured) const;
  /// Of a normal law: the datum less the parameter, at a standard normal score of its distribution.
  [[nodiscard]] double scatter(double score) const;

  /// A normal law has the width 1, unless `lower_width` is another.
  Law law = Law::normal;
  /// For messages: the name of the shape, unless the parameter is a pull.
  std::string_view kind = "pull";
  double datum = 0;
  /// Any further number that defines the measurement, such as a binomial's total.
  double size = 0;
  /// The width of a normal law where the parameter is below the datum, as in RooBifurGauss.
  double lower_width = 1;
};

/// Whether two distributions with these can share a parameter.
bool is_same_measurement(const Auxiliary& first, const Auxiliary& other);

/// Half the deviance of `n` events plus a penalty, with its slope in the mean.
Sloped poisson_nll(double n, double mean, double penalty = 0);
/// Its minimum over y for the mean offset + y, where the penalty is that of `count` for the mean t
/// y.
Sloped nll_with_sideband(double n, double offset, double count, double t);

/// The defaults are those of a pull.
class Constraint {
 public:
  virtual ~Constraint() = default;

  [[nodiscard]] virtual Response response() const = 0;
  /// The quantity, with its derivatives in the parameter.
  [[nodiscard]] virtual Curved value(double parameter) const { return response().at(parameter); }
  /// The parameter on the scale on which it was written.
  [[nodiscard]] virtual Curved estimate(double parameter) const { return value(parameter); }
  [[nodiscard]] virtual Range range() const { return {-infinity, infinity}; }
  /// Whether that range was chosen by the user or a file, and does not follow from the shape.
  [[nodiscard]] virtual bool has_stated_range() const { return false; }

  [[nodiscard]] virtual Auxiliary auxiliary() const { return {}; }
  /// The parameter that the stated measurement favours.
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

/// The parameter that has this estimate. Throws, with the `name`, if that is out of its range.
double parameter_with_estimate(const Constraint& constraint, double estimate,
                               std::string_view name);
/// The parameter at which the quantity has this value. For an lnN factor, which may have it twice,
/// that is `pull`.
double parameter_with_value(const Constraint& constraint, double value, double pull);

/// A log-normal or an lnN factor. The second is written as its pull.
class ExponentialConstraint final : public Constraint {
 public:
  ExponentialConstraint(const Response& response, bool is_lnn)
      : response_(response), is_lnn_(is_lnn) {}

  [[nodiscard]] Response response() const override { return response_; }
  [[nodiscard]] Curved value(double pull) const override { return response_.at(pull); }
  [[nodiscard]] Curved estimate(double pull) const override {
    return is_lnn_ ? Curved{response_.x(pull), 1, 0} : value(pull);
  }
  [[nodiscard]] bool convex() const override { return false; }

 private:
  Response response_;
  bool is_lnn_;
};

}  // namespace polestat::detail
