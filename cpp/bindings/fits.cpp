// The best fit of a model.
#include "results.hpp"

namespace polestat::python {
namespace {

struct NotedFit : FitReport {
  std::vector<RowRemark> remarks;
};

NotedFit fit_of(const Combinations& combination, const std::vector<double>& observed) {
  Options options;
  return alone(options, [&] {
    std::vector<detail::Remark> remarks;
    NotedFit fit{detail::fit_report(*combination.at(0), observed, options, &remarks), {}};
    add_remarks(fit.remarks, 0, remarks);
    return fit;
  });
}

std::vector<std::pair<double, double>> estimates(const Combinations& combination,
                                                 const std::vector<double>& values) {
  const auto model = combination.at(0);
  const detail::Likelihood likelihood(*model);
  std::vector<std::pair<double, double>> lines;
  for (std::size_t p = 0; p < likelihood.signal(); ++p) {
    const detail::Curved estimate = likelihood.parameters[p].constraint->estimate(values.at(p));
    lines.emplace_back(estimate.value, estimate.slope);
  }
  return lines;
}

/// For the tests of the derivatives: the NLL, its gradient, the means, the dense Jacobian, and the
/// residuals times the means' second derivatives. The point ends with the signal in events.
py::tuple derivatives(const Combinations& combination, const std::vector<double>& observed,
                      const detail::Point& point) {
  const auto model = combination.at(0);
  const detail::Likelihood likelihood(*model);
  const std::size_t size = likelihood.parameters.size();
  if (observed.size() != model->size() || point.size() != size)
    throw std::invalid_argument(
        "give a count for each channel, and a value for each parameter and the signal");
  detail::GlobalSearch search(likelihood, nullptr);
  const detail::BatchFitter& there = search.evaluate(likelihood.data(observed), point);
  std::vector<double> jacobian(likelihood.jacobian.row_count * size);
  for (std::size_t p = 0; p < size; ++p) {
    for (auto i = likelihood.jacobian.column(p).first; i < likelihood.jacobian.column(p).end; ++i)
      jacobian[(likelihood.jacobian.rows[i] * size) + p] = there.jacobian(i, 0);
  }
  return py::make_tuple(there.nll(0, 0), to_array(there.gradient.get(0, size)),
                        to_array(there.means.get(0, model->size())), to_array(jacobian),
                        to_array(there.curvature.get(0, size)));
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
  module.def("estimates", estimates);
  module.def("derivatives", derivatives);
}

}  // namespace polestat::python
