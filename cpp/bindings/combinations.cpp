// Calls for several channels. Counts come as a table with a column for each channel.
#include "joint/combined_solver.hpp"
#include "likelihood/toys.hpp"
#include "results.hpp"

namespace polestat::python {
namespace {

using namespace py::literals;
using detail::CombinedSolver;

class Table {
 public:
  explicit Table(const Array& array)
      : data_(array.data()),
        rows_(static_cast<std::size_t>(array.shape(0))),
        width_(static_cast<std::size_t>(array.shape(1))) {}

  [[nodiscard]] std::size_t rows() const { return rows_; }
  std::vector<double> operator[](std::size_t row) const {
    return {data_ + (row * width_), data_ + ((row + 1) * width_)};
  }

 private:
  const double* data_;
  std::size_t rows_;
  std::size_t width_;
};

Combinations make_combination(const std::vector<Experiments>& channels,
                              std::vector<std::string> names) {
  auto made = std::make_shared<Combination>(Combination{{}, std::move(names)});
  for (const Experiments& channel : channels) made->channels.push_back(channel.at(0));
  return {[made](std::size_t) { return made; }, [](std::size_t) { return true; }};
}

/// The first channel of each row.
Experiments first_channels(const Combinations& all) {
  return {[all](std::size_t row) { return all.at(row)->channels.front(); }, all.repeats, all.salt};
}

/// By draw and channel, from a row of independent normal scores for each draw.
Yields drawn_yields(const Combinations& combination, const Array& scores) {
  const detail::Model model(*combination.at(0));
  const Table table(scores);
  if (static_cast<std::size_t>(scores.shape(1)) < model.parameters.size())
    throw std::invalid_argument("too few scores");
  const std::size_t channels = model.channels.size();
  Yields drawn{Output(table.rows() * channels), Output(table.rows() * channels)};
  Options options;
  alone(options, [&] {
    for (std::size_t row = 0; row < table.rows(); ++row) {
      options.poll();
      std::vector<double> own = table[row];
      detail::correlate(model.correlations, own.data());
      for (std::size_t c = 0; c < channels; ++c) {
        drawn.efficiency.data[(row * channels) + c] =
            detail::at_scores(model.channels[c].efficiency, own.data());
        drawn.background.data[(row * channels) + c] =
            detail::at_scores(model.channels[c].background, own.data());
      }
    }
    return true;
  });
  return drawn;
}

/// Calls `use(solver, row)` for each row.
template <class Use>
std::vector<Failure> solve_rows(const Combinations& all, Options& options, const Schedule& schedule,
                                bool ensemble, const Use& use) {
  const auto make = [&](std::size_t row) {
    // Pseudo-experiments draw differently from each other, so that their errors average out.
    return CombinedSolver(*all.at(row), options, {ensemble, detail::infinity, ensemble ? row : 0});
  };
  return for_each_row(all.repeats, options, schedule, make, use);
}

Intervals intervals_of(const Combinations& all, const Array& counts, Options options,
                       unsigned threads, bool keep_going, py::handle progress) {
  const Table observed(counts);
  Intervals found(observed.rows());
  found.failures = solve_rows(all, options, {observed.rows(), threads, keep_going, progress}, false,
                              [&](CombinedSolver& solver, std::size_t row) {
                                found.set(row, solver.interval(observed[row]));
                              });
  return found;
}

Significances significances_of(const Combinations& all, const Array& counts, Options options,
                               unsigned threads, py::handle progress, bool rough) {
  const Table observed(counts);
  Significances found(observed.rows());
  found.failures = solve_rows(all, options, {observed.rows(), threads, false, progress}, rough,
                              [&](CombinedSolver& solver, std::size_t row) {
                                found.set(row, solver.significance(observed[row]));
                              });
  return found;
}

/// A number and its error for each row; NaN where it failed.
struct Estimates {
  explicit Estimates(std::size_t rows) : values(rows), errors(rows) {}

  Output values;
  Output errors;
  std::vector<Failure> failures;
};

/// 1 where the row's signal is accepted, and 0 where not. Rows with the same counts may share their
/// interval, so order them by their counts.
Estimates verdicts(const Combinations& all, const Array& counts, const Array& signals,
                   Options options, unsigned threads, py::handle progress) {
  const Table observed(counts);
  const Numbers signal(signals);
  Estimates found(observed.rows());
  Combinations grouped = all;
  grouped.repeats = [&](std::size_t row) {
    return all.repeats(row) && observed[row] == observed[row - 1];
  };
  found.failures = solve_rows(grouped, options, {observed.rows(), threads, true, progress, 1024},
                              true, [&](CombinedSolver& solver, std::size_t row) {
                                found.values.data[row] =
                                    solver.accepts(observed[row], signal[row]) ? 1 : 0;
                              });
  return found;
}

Estimates expected_limits(const Combinations& all,
                          const std::optional<std::vector<double>>& observed, const Array& scores,
                          Options options, unsigned threads, py::handle progress) {
  const Numbers score(scores);
  Estimates found(score.size());
  found.failures = solve_rows(all, options, {score.size(), threads, false, progress}, false,
                              [&](CombinedSolver& solver, std::size_t row) {
                                const detail::Estimate limit =
                                    solver.expected_limit(observed, score[row]);
                                found.values.data[row] = limit.value;
                                found.errors.data[row] = limit.error;
                              });
  return found;
}

Estimates p_values(const Combinations& all, const std::vector<double>& observed,
                   const std::vector<double>& signals, Options options, unsigned threads) {
  Estimates found(signals.size());
  found.failures = solve_rows(all, options, {signals.size(), threads}, false,
                              [&](CombinedSolver& solver, std::size_t row) {
                                const detail::Estimate p = solver.p_value(observed, signals[row]);
                                found.values.data[row] = p.value;
                                found.errors.data[row] = p.error;
                              });
  return found;
}

std::optional<std::pair<double, double>> merged_rates(const Combinations& combination) {
  const Options options;
  const auto only = CombinedSolver(*combination.at(0), options).single();
  if (!only) return std::nullopt;
  const detail::Model model(*only);
  if (!model.parameters.empty()) return std::nullopt;
  return std::pair{detail::nominal(model.channels[0].background), model.gain()};
}

/// For the benchmarks: makes 16 times `points` pseudo-experiments, and gives their mean statistic.
double mean_statistic(const Combinations& combination, const std::vector<double>& observed,
                      double signal, std::uint32_t points) {
  const detail::Model model(*combination.at(0));
  if (observed.size() != model.channels.size() || points % 4 != 0)
    throw std::invalid_argument("give a count for each channel, and points in fours");
  const Options options;
  detail::Joint joint(model, observed, options);
  const detail::Sobol sobol(detail::Toys::dimensions(model), 0);
  const detail::Toys toys(joint, sobol, {joint.profile().at(signal * model.gain())}, false);
  double sum = 0;
  for (unsigned i = 0; i < detail::Sobol::scrambles; ++i)
    toys.run(i, points, 0, [&](const detail::Toys::Toy& toy) { sum += toy.statistic; });
  return sum / detail::Sobol::scrambles / points;
}

void bind_fits(py::module_& module) {
  py::class_<FittedParameter>(module, "FittedParameter")
      .def_readonly("name", &FittedParameter::name)
      .def_readonly("value", &FittedParameter::value)
      .def_readonly("error", &FittedParameter::error)
      .def_readonly("pull", &FittedParameter::pull)
      .def_readonly("pull_error", &FittedParameter::pull_error)
      .def_readonly("impact", &FittedParameter::impact);
  py::class_<BestFit>(module, "BestFit")
      .def_readonly("signal", &BestFit::signal)
      .def_readonly("minus", &BestFit::minus)
      .def_readonly("plus", &BestFit::plus)
      .def_readonly("is_unique", &BestFit::is_unique)
      .def_readonly("deviance", &BestFit::deviance)
      .def_readonly("backgrounds", &BestFit::backgrounds)
      .def_readonly("signals", &BestFit::signals)
      .def_readonly("parameters", &BestFit::parameters);
  using Point = CombinedSolver::Point;
  py::class_<Point>(module, "ScanPoint")
      .def_readonly("statistic", &Point::statistic)
      .def_readonly("cls", &Point::cls)
      .def_readonly("expected_cls", &Point::expected_cls);
}

}  // namespace

void bind_combinations(py::module_& module) {
  bind_fits(module);
  py::class_<Estimates>(module, "Estimates")
      .def_property_readonly("values", output(&Estimates::values))
      .def_property_readonly("errors", output(&Estimates::errors))
      .def_readonly("failures", &Estimates::failures);
  py::class_<Combinations>(module, "Combination")
      .def(py::init(&make_combination), "channels"_a, "names"_a)
      .def("parameters",
           [](const Combinations& own) {
             return detail::Model(*own.at(0)).labels(own.at(0)->names);
           })
      .def("first_channels", first_channels)
      .def("merged_rates", merged_rates)
      .def("drawn_yields", drawn_yields)
      .def("asimov_counts",
           [](const Combinations& own, double signal) {
             const Options options;
             return CombinedSolver(*own.at(0), options).asimov_counts(signal);
           })
      .def("intervals", intervals_of, "observed"_a, "options"_a, "threads"_a,
           "keep_going"_a = false, "progress"_a = py::none())
      .def("significances", significances_of)
      .def("mean_statistic", mean_statistic)
      .def("verdicts", verdicts)
      .def("p_values", p_values)
      .def("expected_limits", expected_limits)
      .def("fit",
           [](const Combinations& own, const std::vector<double>& observed) {
             Options options;
             return alone(options, [&] { return fit(observed, *own.at(0), options); });
           })
      .def("scan", [](const Combinations& own, const std::vector<double>& observed,
                      const std::vector<double>& signals) {
        Options options;
        return alone(options,
                     [&] { return CombinedSolver(*own.at(0), options).scan(observed, signals); });
      });
}

}  // namespace polestat::python
