// Belts, probabilities and significances. Their columns all have a number for each row.
#include "probability.hpp"
#include "results.hpp"
#include "solver.hpp"

namespace polestat::python {
namespace {

using namespace py::literals;

struct Belts {
  Output low;
  Output high;
  std::vector<Failure> failures = {};
};

Belts belts(const Experiments& experiments, const Array& signals,
            const std::optional<Array>& counts, Options options, unsigned threads,
            py::handle progress) {
  const Numbers signal(signals);
  const std::optional<Numbers> observed = counts ? std::optional(Numbers(*counts)) : std::nullopt;
  Belts found{Output(signal.size()), Output(signal.size())};
  found.failures = for_each_row(
      experiments.repeats, options, {signal.size(), threads, false, progress, 64},
      [&](std::size_t row) { return detail::Solver(experiments.at(row), options); },
      [&](detail::Solver& solver, std::size_t row) {
        const AcceptedCounts accepted =
            solver.belt(signal[row], observed ? std::optional((*observed)[row]) : std::nullopt);
        found.low.data[row] = accepted.low;
        found.high.data[row] = accepted.high;
      });
  return found;
}

struct Probabilities {
  Output values;
  std::vector<Failure> failures = {};
};

Probabilities probabilities(const Experiments& experiments, const Array& counts,
                            const Array& signals, Options options, unsigned threads,
                            bool ensemble) {
  const Numbers n(counts);
  const Numbers signal(signals);
  Probabilities found{Output(n.size())};
  found.failures = for_each_row(
      experiments.repeats, options, {n.size(), threads, false, {}, 4096},
      [&](std::size_t row) {
        return detail::Probabilities(experiments.at(row), options, ensemble);
      },
      [&](detail::Probabilities& probability, std::size_t row) {
        found.values.data[row] = probability(n[row], signal[row]);
      });
  return found;
}

Significances significances(const Experiments& experiments, const Array& counts, Options options,
                            unsigned threads, py::handle progress) {
  const Numbers observed(counts);
  Significances found(observed.size());
  found.failures = for_each_row(
      experiments.repeats, options, {observed.size(), threads, false, progress}, experiments.at,
      [&](const Experiment& experiment, std::size_t row) {
        found.set(row, detail::Solver(experiment, options).significance({observed[row]}));
      });
  return found;
}

}  // namespace

void bind_counts(py::module_& module) {
  py::class_<Belts>(module, "Belts")
      .def_property_readonly("low", output(&Belts::low))
      .def_property_readonly("high", output(&Belts::high))
      .def_readonly("failures", &Belts::failures);
  py::class_<Probabilities>(module, "Probabilities")
      .def_property_readonly("values", output(&Probabilities::values))
      .def_readonly("failures", &Probabilities::failures);
  py::class_<Significances>(module, "Significances")
      .def_property_readonly("p_value", output(&Significances::p_value))
      .def_property_readonly("z", output(&Significances::z))
      .def_property_readonly("p_value_error", output(&Significances::p_value_error))
      .def_property_readonly("z_error", output(&Significances::z_error))
      .def_readonly("remarks", &Significances::remarks)
      .def_readonly("failures", &Significances::failures);
  module.def("belts", belts, "experiments"_a, "signal"_a, "observed"_a, "options"_a, "threads"_a,
             "progress"_a);
  module.def("probabilities", probabilities, "experiments"_a, "n"_a, "signal"_a, "options"_a,
             "threads"_a, "ensemble"_a = false);
  module.def("significances", significances, "experiments"_a, "observed"_a, "options"_a,
             "threads"_a, "progress"_a);
}

}  // namespace polestat::python
