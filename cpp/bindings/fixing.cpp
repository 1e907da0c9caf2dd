// The values that distributions have where their parameter is held.
#include "columns.hpp"
#include "model/holding.hpp"

namespace polestat::python {

void bind_fixing(py::module_& module) {
  module.def("value_where", [](const Quantities& own, const Quantities& first, double estimate,
                               const std::string& name) {
    return detail::value_where(own.at(0), first.at(0), estimate, name);
  });
  module.def("start_of", [](const Quantities& own) { return detail::start_of(own.at(0)); });
  module.def("can_share", [](const Quantities& one, const Quantities& other) {
    return detail::can_share(one.at(0), other.at(0));
  });
}

}  // namespace polestat::python
