// The values that distributions have where their parameter is held.
#include <cmath>

#include "columns.hpp"

namespace polestat::python {
namespace {

detail::Shape movable(const Quantities& distribution, const std::string& name) {
  detail::Shape shape = detail::prepare(distribution.at(0), name);
  if (shape.constraint == nullptr) throw std::invalid_argument(name + " cannot move");
  return shape;
}

/// That of `own` where `first`, which shares its parameter, has this estimate.
double value_where(const Quantities& own, const Quantities& first, double estimate,
                   const std::string& name) {
  const detail::Shape shape = movable(own, name);
  const double parameter =
      detail::parameter_with_estimate(*movable(first, name).constraint, estimate, name);
  const detail::Range range = shape.constraint->range();
  if (parameter < range.low || parameter > range.high) {
    throw std::invalid_argument(name + " cannot be " + detail::show(estimate) +
                                ": another quantity of that name would leave its range");
  }
  const double value = shape.constraint->value(parameter).value;
  // A value that was given stays as it was written.
  return std::abs(value - estimate) <= 1e-14 * std::abs(estimate) ? estimate : value;
}

/// Its estimate where it has its nominal value.
double start_of(const Quantities& distribution) {
  const detail::Shape shape = movable(distribution, "it");
  const detail::Curved at_best = shape.constraint->estimate(shape.constraint->best());
  const bool is_its_value =
      at_best.value == shape.constraint->value(shape.constraint->best()).value;
  return is_its_value ? shape.nominal : at_best.value;
}

/// Free parameters may start anywhere.
bool can_share(const Quantities& one, const Quantities& other) {
  const detail::Auxiliary first = movable(one, "it").constraint->auxiliary();
  const detail::Auxiliary second = movable(other, "it").constraint->auxiliary();
  return detail::is_same_measurement(first, second) ||
         (first.kind == "free" && second.kind == "free");
}

}  // namespace

void bind_fixing(py::module_& module) {
  module.def("value_where", value_where);
  module.def("start_of", start_of);
  module.def("can_share", can_share);
}

}  // namespace polestat::python
