#include "methods/method.hpp"
#include "numerics/cpus.hpp"
#include "run.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace polestat;
  namespace py = pybind11;

  module.attr("version") = version;
  module.attr("simd") = detail::kernels().name;
  py::register_exception<AccuracyError>(module, "AccuracyError", PyExc_ValueError);
  module.def("available_threads", detail::available_threads);

  py::dict methods;
  for (const auto& entry : detail::methods()) {
    methods[py::cast(entry.name)] =
        py::make_tuple(entry.traits.conditioned, entry.traits.upper_only);
  }
  module.attr("methods") = methods;

  python::bind_experiments(module);
  python::bind_intervals(module);
  python::bind_counts(module);
}
