// Belts, probabilities and significances.
#include "probability.hpp"
#include "run.hpp"
#include "solver.hpp"

namespace polestat::python {
namespace {

/// The columns are a spec, the signal and the observed count.
py::tuple belts(const std::vector<Array>& arrays, bool has_observed, std::string_view method,
                double cl, Sampling sampling, unsigned threads, py::handle progress) {
  Options options = to_options(method, cl, false, sampling);
  const Columns columns(arrays, 15);
  const Output low(columns.rows());
  const Output high(columns.rows());
  const auto failures = for_each_row(
      columns, options, {threads, 64, false, progress},
      [&](const Experiment& experiment) { return detail::Solver(experiment, options); },
      [&](detail::Solver& solver, std::size_t row) {
        const auto observed = has_observed ? std::optional(columns.at(14, row)) : std::nullopt;
        const AcceptedCounts counts = solver.belt(columns.at(13, row), observed);
        low.data[row] = counts.low;
        high.data[row] = counts.high;
      });
  return py::make_tuple(low.array, high.array, failures);
}

/// The columns are a spec, the signal and the count.
py::tuple probabilities(const std::vector<Array>& arrays, Sampling sampling, bool ensemble,
                        unsigned threads) {
  Options options = to_options("fc", 0.9, false, sampling);
  const Columns columns(arrays, 15);
  const Output values(columns.rows());
  const auto failures = for_each_row(
      columns, options, {threads, 4096},
      [&](const Experiment& experiment) {
        return detail::Probabilities(experiment, options, ensemble);
      },
      [&](detail::Probabilities& probability, std::size_t row) {
        values.data[row] = probability(columns.at(14, row), columns.at(13, row));
      });
  return py::make_tuple(values.array, failures);
}

/// The columns are a spec and the observed count.
py::tuple significances(const std::vector<Array>& arrays, unsigned threads) {
  Options options;
  const Columns columns(arrays, 14);
  const Output p_value(columns.rows());
  const Output z(columns.rows());
  const auto failures = for_each_row(
      columns, options, {threads}, [](const Experiment& experiment) { return experiment; },
      [&](const Experiment& experiment, std::size_t row) {
        const Significance result = detail::significance(columns.at(13, row), experiment, options);
        p_value.data[row] = result.p_value;
        z.data[row] = result.z;
      });
  return py::make_tuple(p_value.array, z.array, failures);
}

}  // namespace

void bind_counts(py::module_& module) {
  module.def("belts", belts);
  module.def("probabilities", probabilities);
  module.def("significances", significances);
}

}  // namespace polestat::python
