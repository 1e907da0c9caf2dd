#include "shapes/shape.hpp"

#include <array>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <type_traits>

#include "numerics/roots.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {

Sloped misfit(double n, double mean, double penalty) {
  return {penalty + poisson_deviance(n, mean), n > 0 ? 1 - (n / mean) : 1};
}

Sloped Shape::best_fit(double n, double offset, double factor) const {
  const auto fit = [&](double pull) {
    const Pulled pulled = at_pull(pull);
    return misfit(n, offset + (factor * pulled.x.value), pulled.penalty.value);
  };
  const auto value = [&](double pull) { return fit(pull).value; };
  // A pull whose penalty alone exceeds the misfit at the peak cannot be the best.
  const Sloped at_peak = fit(0);
  const double reach = std::sqrt(2 * at_peak.value);
  return fit(at_peak.slope > 0 ? least_point(value, -reach, 0, 1)
                               : least_point(value, 0, reach, 12));
}

Parameter prepare(const Quantity& quantity, std::string_view name) {
  return std::visit(
      [&](const auto& given) -> Parameter {
        if constexpr (std::is_same_v<decltype(given), const double&>) {
          require_non_negative(name, "", given);
          return {given, nullptr};
        } else {
          return prepare(given, name);
        }
      },
      quantity.distribution);
}

bool is_uncertain(std::string_view name, double value, double width, std::string_view part) {
  require_non_negative(name, " value", value);
  require_non_negative(name, part, width);
  // A narrower one is lost in the rounding of the value.
  return width > 1e-16 * value;
}

}  // namespace polestat::detail
