// The best fit of a model.
#include "results.hpp"

namespace polestat::python {
namespace {

struct NotedFit : FitReport {
  std::vector<std::string> remarks;
};

NotedFit fit_of(const Combinations& combination, const std::vector<double>& observed) {
  Options options;
  return alone(options, [&] {
    std::vector<detail::Remark> remarks;
    NotedFit fit{detail::fit_report(*combination.at(0), observed, options, &remarks), {}};
    for (const detail::Remark& remark : remarks) fit.remarks.push_back(remark.sentence);
    return fit;
  });
}

}  // namespace

void bind_fits(py::module_& module) {
  py::class_<FittedParameter>(module, "FittedParameter")
      .def_readonly("name", &FittedParameter::name)
      .def_readonly("value", &FittedParameter::value)
      .def_readonly("error", &FittedParameter::error)
      .def_readonly("pull", &FittedParameter::pull)
      .def_readonly("pull_error", &FittedParameter::pull_error)
      .def_readonly("impact", &FittedParameter::impact);
  py::class_<ParameterReport>(module, "ParameterReport")
      .def_readonly("estimate", &ParameterReport::estimate)
      .def_readonly("estimate_error", &ParameterReport::estimate_error)
      .def_readonly("is_at_bound", &ParameterReport::is_at_bound);
  py::class_<FitReport::Minimum>(module, "Minimum")
      .def_readonly("signal", &FitReport::Minimum::signal)
      .def_readonly("deviance", &FitReport::Minimum::deviance);
  py::class_<NotedFit>(module, "FitReport")
      .def_readonly("signal", &NotedFit::signal)
      .def_readonly("minus", &NotedFit::minus)
      .def_readonly("plus", &NotedFit::plus)
      .def_readonly("is_unique", &NotedFit::is_unique)
      .def_readonly("deviance", &NotedFit::deviance)
      .def_readonly("backgrounds", &NotedFit::backgrounds)
      .def_readonly("signals", &NotedFit::signals)
      .def_readonly("parameters", &NotedFit::parameters)
      .def_readonly("reports", &NotedFit::reports)
      .def_readonly("has_converged", &NotedFit::has_converged)
      .def_readonly("other_minima", &NotedFit::other_minima)
      .def_readonly("remarks", &NotedFit::remarks);
  module.def("fit", fit_of);
}

}  // namespace polestat::python
