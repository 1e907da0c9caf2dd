// Experiments, what the ensembles need to know about them, and measuring them anew.
#include "averages/integrator.hpp"
#include "methods/method.hpp"
#include "model/remeasurement.hpp"
#include "numerics/sobol.hpp"
#include "numerics/special.hpp"
#include "run.hpp"

namespace polestat::python {
namespace {

using namespace py::literals;

Experiments make_experiments(py::handle background, py::handle efficiency,
                             py::handle background_efficiency, py::handle correlation,
                             bool single) {
  return {
      [level = to_quantities(background), gain = to_quantities(efficiency),
       factor = to_quantities(background_efficiency), rho = Numbers(correlation)](std::size_t row) {
        return Experiment{level.at(row), gain.at(row), factor.at(row), rho[row]};
      },
      [single](std::size_t) { return single; }};
}

Experiments take(const Experiments& all, const Indices& indices) {
  const auto picks =
      std::make_shared<std::vector<std::size_t>>(indices.data(), indices.data() + indices.size());
  return {[all, picks](std::size_t row) { return all.at(picks->at(row)); },
          [picks](std::size_t row) { return picks->at(row) == picks->at(row - 1); }};
}

/// The rows that make no sense.
std::vector<Failure> check_rows(const Experiments& experiments, std::size_t rows) {
  Options options;
  return for_each_row(
      experiments.repeats, options, {rows, 1},
      [&](std::size_t row) { return detail::Model(experiments.at(row)); },
      [](const detail::Model&, std::size_t) {});
}

bool needs_draws(const Experiments& experiment) {
  const detail::Setup setup(experiment.at(0));
  return detail::quadrature_integrator(setup, detail::Precision::for_tails(nullptr)) == nullptr;
}

/// Their low and high ends.
Yields likely_yields(const Experiments& experiment) {
  const detail::Setup setup(experiment.at(0));
  setup.model.require_priors();
  Yields ends{Output(2), Output(2)};
  const auto fill = [&](const Output& into, const detail::Yield& yield) {
    const detail::Range range = setup.likely_values(yield);
    into.data[0] = range.low;
    into.data[1] = range.high;
  };
  fill(ends.efficiency, setup.channel().efficiency);
  fill(ends.background, setup.channel().background);
  return ends;
}

using Remeasurement = std::shared_ptr<detail::Remeasurement>;

/// A normal score within each count's share, and its probability; None if it is not to be summed.
py::object outcomes(const detail::Remeasurement& measurement, std::size_t dimension) {
  const detail::Counts& counts = measurement.dimensions().at(dimension);
  if (counts.empty() || measurement.correlated(dimension)) return py::none();
  std::vector<double> scores;
  std::vector<double> probabilities;
  double below = 0;
  for (const double p : counts.probabilities()) {
    if (p * static_cast<double>(counts.probabilities().size()) > 1e-8) {
      scores.push_back(detail::normal_quantile(below + (0.5 * p)));
      probabilities.push_back(p);
    }
    below += p;
  }
  return py::make_tuple(to_array(scores), to_array(probabilities));
}

/// A model for each row of `width` scores, from `make(scores)`, and any `experiments(scores)`.
Combinations by_scores(
    const Array& scores, std::size_t width,
    const std::function<detail::Model(const std::vector<double>&)>& make,
    const std::function<std::vector<Experiment>(const std::vector<double>&)>& experiments) {
  const auto all =
      std::make_shared<std::vector<double>>(scores.data(), scores.data() + scores.size());
  const auto row_of = [all, width](std::size_t row) {
    if ((row + 1) * width > all->size()) throw std::out_of_range("too few scores");
    const double* first = all->data() + (row * width);
    return std::vector<double>(first, first + width);
  };
  const auto salt = [row_of](std::size_t row) {
    std::uint64_t mixed = 0;
    for (const double z : row_of(row))
      mixed = detail::mix(mixed, static_cast<std::uint64_t>(detail::floor_count(z * 1e9)));
    return mixed;
  };
  Combinations rows{[make, row_of](std::size_t row) {
                      return std::make_shared<const detail::Model>(make(row_of(row)));
                    },
                    [row_of](std::size_t row) { return row_of(row) == row_of(row - 1); }, nullptr,
                    salt};
  if (experiments)
    rows.experiments = [experiments, row_of](std::size_t row) { return experiments(row_of(row)); };
  return rows;
}

/// `scores` has a row for each experiment, and a column for each dimension.
Combinations measured(const Remeasurement& measurement, const Array& scores) {
  const auto channels = [measurement](const std::vector<double>& row) {
    return measurement->at(row);
  };
  const auto make = [channels](const std::vector<double>& row) {
    return detail::Model(Combination{channels(row)}, detail::Model::Yields::measured_anew);
  };
  return by_scores(scores, measurement->dimensions().size(), make, channels);
}

/// The same for tables that cannot be written out, with a column for each parameter.
Combinations measured_anew(const Combinations& stated, double signal, const Array& scores) {
  const auto model = stated.at(0);
  const auto make = [model, signal](const std::vector<double>& row) {
    return detail::measured_anew(*model, row, signal);
  };
  return by_scores(scores, model->parameters.size(), make, nullptr);
}

}  // namespace

void bind_experiments(py::module_& module) {
  py::class_<Failure>(module, "Failure")
      .def_readonly("row", &Failure::row)
      .def_readonly("message", &Failure::message)
      .def_readonly("accuracy", &Failure::accuracy);
  py::class_<Yields>(module, "Yields")
      .def_property_readonly("efficiency", output(&Yields::efficiency))
      .def_property_readonly("background", output(&Yields::background));
  py::class_<Experiments>(module, "Experiment")
      .def(py::init(&make_experiments), "background"_a, "efficiency"_a, "background_efficiency"_a,
           "correlation"_a, "single"_a)
      .def("take", take)
      .def("check",
           [](const Experiments& experiment, bool among_several) {
             detail::Model().add_channel(experiment.at(0), among_several);
           })
      .def("check_rows", check_rows)
      .def("check_range",
           [](const Experiments& experiment, double signal) {
             const detail::Setup setup(experiment.at(0));
             // An averaging method checks the mean background itself, and no other needs it.
             detail::check_range(setup, false, false);
             detail::signal_events(setup, signal);
           })
      .def("has_long_tail",
           [](const Experiments& experiment) {
             return detail::Setup(experiment.at(0)).has_long_tail();
           })
      .def("parameters",
           [](const Experiments& experiment) {
             return detail::Model(experiment.at(0)).parameters.size();
           })
      .def("calibrates_by_sums",
           [](const Experiments& experiment) {
             return detail::pick_engine(detail::Model(experiment.at(0)), nullptr,
                                        detail::entry(Method::fc_profile), detail::Task::p_value)
                        .engine == detail::Engine::sums;
           })
      .def("needs_draws", needs_draws)
      .def("likely_yields", likely_yields);
  py::class_<detail::Remeasurement, Remeasurement>(module, "Remeasurement")
      .def(py::init([](const Combinations& stated, const Combinations* truth) {
             return std::make_shared<detail::Remeasurement>(
                 stated.channels(0),
                 truth != nullptr ? truth->channels(0) : std::vector<Experiment>{});
           }),
           "stated"_a, "truth"_a)
      .def_property_readonly(
          "dimensions", [](const detail::Remeasurement& own) { return own.dimensions().size(); })
      .def("outcomes", outcomes)
      .def("at", measured);
  module.def("measured_anew", measured_anew);
}

}  // namespace polestat::python
