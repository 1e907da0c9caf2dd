// Checks of the input, and the quantiles of a distribution.
#include "run.hpp"
#include "solver.hpp"

namespace polestat::python {
namespace {

/// The columns are a spec. Returns the rows that make no sense.
std::vector<Failure> check_experiments(const std::vector<Array>& arrays) {
  Options options;
  return for_each_row(
      Columns(arrays, 13), options, {1},
      [](const Experiment& experiment) { return detail::prepare(experiment); },
      [](const detail::Setup&, std::size_t) {});
}

void check_quantities(std::string_view name, const std::vector<Array>& arrays) {
  const Columns columns(arrays, 4);
  for (std::size_t row = 0; row < columns.rows(); ++row) {
    detail::prepare(to_quantity(columns.leading<4>(row).data()), name);
  }
}

Array at_scores(const std::array<double, 4>& quantity, const Array& scores) {
  const detail::Parameter parameter = detail::prepare(to_quantity(quantity.data()), "quantity");
  const auto size = static_cast<std::size_t>(scores.size());
  const Output values(size);
  const double* z = scores.data();
  Interruptible interruptible;
  interruptible.run([&] {
    for (std::size_t i = 0; i < size; ++i) {
      interruptible.poll();
      values.data[i] = parameter.at_score(z[i]);
    }
  });
  return values.array;
}

}  // namespace

void bind_experiments(py::module_& module) {
  module.def("check_experiment", [](const Spec& spec) { detail::prepare(to_experiment(spec)); });
  module.def("check_experiments", check_experiments);
  module.def("check_quantity", [](std::string_view name, const std::array<double, 4>& quantity) {
    detail::prepare(to_quantity(quantity.data()), name);
  });
  module.def("check_quantities", check_quantities);
  module.def("check_range", [](const Spec& spec, double signal) {
    const detail::Setup setup = detail::prepare(to_experiment(spec));
    detail::check_range(setup);
    detail::signal_events(setup, signal);
  });
  module.def("check_options",
             [](std::string_view method, double cl, bool monotone, Sampling sampling) {
               const Options options = to_options(method, cl, monotone, sampling);
               detail::check(options);
               return method_name(options.method);
             });
  module.def("at_scores", at_scores);
}

}  // namespace polestat::python
