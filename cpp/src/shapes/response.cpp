#include "shapes/response.hpp"

#include <algorithm>
#include <cmath>

namespace polestat::detail {
namespace {

/// pyhf's code 4: the polynomial that is 1 at 0, and matches the value, slope and curvature of
/// up^x at 1 and of down^-x at -1.
std::array<double, 6> normsys_polynomial(double down, double up) {
  const double log_up = std::log(up);
  const double log_down = std::log(down);
  const auto part = [&](double sign) {
    return Curved{0.5 * (up + (sign * down)), 0.5 * ((up * log_up) + (sign * down * log_down)),
                  0.5 * ((up * square(log_up)) + (sign * down * square(log_down)))};
  };
  const Curved odd = part(-1);
  Curved even = part(1);
  even.value -= 1;
  return {((15 * odd.value) - (7 * odd.slope) + odd.curvature) / 8,
          ((24 * even.value) - (9 * even.slope) + even.curvature) / 8,
          ((-5 * odd.value) + (5 * odd.slope) - odd.curvature) / 4,
          ((-12 * even.value) + (7 * even.slope) - even.curvature) / 4,
          ((3 * odd.value) - (3 * odd.slope) + odd.curvature) / 8,
          ((8 * even.value) - (5 * even.slope) + even.curvature) / 8};
}

Curved in_x(const Response& response, double x) {
  if (response.form == Response::Form::inverse) return {1 / x, -1 / square(x), 2 / (x * square(x))};
  if (response.form == Response::Form::normsys && std::abs(x) < 1) {
    Curved sum{};
    for (std::size_t power = response.polynomial.size() + 1; power-- > 0;) {
      sum = {(sum.value * x) + (power > 0 ? response.polynomial[power - 1] : 1),
             (sum.slope * x) + sum.value, (sum.curvature * x) + (2 * sum.slope)};
    }
    return sum;
  }
  const Curved magnitude = response.even != 0 ? rounded_magnitude(x, response.width) : Curved{};
  const Curved shift{(response.odd * x) + (response.even * magnitude.value),
                     response.odd + (response.even * magnitude.slope),
                     response.even * magnitude.curvature};
  if (response.form == Response::Form::linear)
    return {response.constant + shift.value, shift.slope, shift.curvature};
  const double value = response.constant * std::exp(std::min(shift.value, largest_exponent));
  return {value, value * shift.slope, value * (square(shift.slope) + shift.curvature)};
}

}  // namespace

Curved rounded_magnitude(double x, double width) {
  if (std::abs(x) >= width) return {std::abs(x), x < 0 ? -1.0 : 1.0, 0};
  const double u = x / width;
  const double rest = 1 - square(u);
  const double h = u * (15 + (square(u) * ((3 * square(u)) - 10))) / 8;
  return {x * h, h + (1.875 * u * square(rest)), 3.75 * rest * (1 - (3 * square(u))) / width};
}

Response Response::of(Modifier::Effect effect, double down, double up, double origin, double pace) {
  Response response{Form::linear, 0, 1, 0, 0, origin, pace};
  if (effect == Modifier::Effect::inverse) response.form = Form::inverse;
  if (effect == Modifier::Effect::linear) response.constant = 1, response.odd = up;
  if (effect == Modifier::Effect::histosys)
    response = {Form::linear, 0, 0.5 * (up - down), 0.5 * (up + down), 1, origin, pace};
  if (effect == Modifier::Effect::lnn || effect == Modifier::Effect::normsys) {
    // The margin is the rounding of 1 / kappa.
    const double even =
        std::abs((up * down) - 1) > 1e-15 ? 0.5 * (std::log(up) + std::log(down)) : 0;
    response = {
        Form::exponential, 1, 0.5 * (std::log(up) - std::log(down)), even, 0.5, origin, pace};
  }
  if (effect == Modifier::Effect::normsys) {
    response.form = Form::normsys;
    response.polynomial = normsys_polynomial(down, up);
  }
  return response;
}

Curved Response::at(double parameter) const {
  const Curved y = in_x(*this, x(parameter));
  return {y.value, pace * y.slope, square(pace) * y.curvature};
}

}  // namespace polestat::detail
