#include "model/holding.hpp"

#include <cmath>
#include <stdexcept>

#include "checks.hpp"
#include "shapes/shape.hpp"

namespace polestat::detail {
namespace {

Shape movable(const Quantity& distribution, const std::string& name) {
  Shape shape = prepare(distribution, name);
  if (shape.constraint == nullptr) throw std::invalid_argument(name + " cannot move");
  return shape;
}

}  // namespace

double value_where(const Quantity& own, const Quantity& first, double estimate,
                   const std::string& name) {
  const Shape shape = movable(own, name);
  const double parameter =
      parameter_with_estimate(*movable(first, name).constraint, estimate, name);
  const Range range = shape.constraint->range();
  if (parameter < range.low || parameter > range.high) {
    throw std::invalid_argument(name + " cannot be " + show(estimate) +
                                ": another quantity of that name would leave its range");
  }
  const double value = shape.constraint->value(parameter).value;
  // A value that was given stays as it was written.
  return std::abs(value - estimate) <= 1e-14 * std::abs(estimate) ? estimate : value;
}

double start_of(const Quantity& distribution) {
  const Shape shape = movable(distribution, "it");
  const Curved at_best = shape.constraint->estimate(shape.constraint->best());
  const bool is_its_value =
      at_best.value == shape.constraint->value(shape.constraint->best()).value;
  return is_its_value ? shape.nominal : at_best.value;
}

bool can_share(const Quantity& one, const Quantity& other) {
  const Auxiliary first = movable(one, "it").constraint->auxiliary();
  const Auxiliary second = movable(other, "it").constraint->auxiliary();
  return is_same_measurement(first, second) || (first.kind == "free" && second.kind == "free");
}

}  // namespace polestat::detail
