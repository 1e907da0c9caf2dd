// How a yield, or a factor of it, depends on a nuisance parameter.
#pragma once

#include <array>
#include <cstdint>
#include <polestat/distributions.hpp>

#include "numerics/common.hpp"

namespace polestat::detail {

/// A function of x = origin + pace * parameter.
///
/// Unequal shifts up and down are written as odd * x + even * |x|. The corner of |x| is rounded off
/// within `width` of zero, as x h(x / width) with h(u) = (15 u - 10 u^3 + 3 u^5) / 8. That is both
/// Combine's asymmetric lnN (width 1/2) and pyhf's histosys (width 1).
struct Response {
  enum class Form : std::uint8_t {
    linear,       ///< constant + shift
    exponential,  ///< constant * exp(shift)
    normsys,      ///< exp(shift) beyond |x| = 1, and pyhf's polynomial within
    inverse,      ///< 1 / x
    other,        ///< only its constraint can evaluate it
  };

  static Response line(double constant, double slope) { return {Form::linear, constant, slope}; }
  /// Of a modifier's x.
  static Response of(Modifier::Effect effect, double down, double up, double origin, double pace);

  [[nodiscard]] double x(double parameter) const { return origin + (pace * parameter); }
  /// With its derivatives in the parameter.
  [[nodiscard]] Curved at(double parameter) const;
  [[nodiscard]] bool is_line() const { return form == Form::linear && even == 0; }

  Form form = Form::other;
  double constant = 0;
  double odd = 0;
  double even = 0;
  double width = 0;
  double origin = 0;
  double pace = 1;
  /// For normsys, the coefficients of x to x^6. That of 1 is 1.
  std::array<double, 6> polynomial{};
};

/// A product of two factors stays finite if each exponent is at most this.
inline constexpr double largest_exponent = 200;

/// |x| with its corner rounded off, and its derivatives. A width of 0 leaves the corner.
Curved rounded_magnitude(double x, double width);

}  // namespace polestat::detail
