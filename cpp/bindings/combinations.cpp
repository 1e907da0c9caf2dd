// Calls for several channels. Counts come as a table with a column for each channel.
#include "likelihood/prior_means.hpp"
#include "methods/calibrated.hpp"
#include "methods/process_yields.hpp"
#include "results.hpp"

namespace polestat::python {
namespace {

using namespace py::literals;
using detail::Solver;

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
  return {[model = std::make_shared<const detail::Model>(*made)](std::size_t) { return model; },
          [](std::size_t) { return true; }, [made](std::size_t) { return made->channels; }};
}

/// The first channel of each row.
Experiments first_channels(const Combinations& all) {
  return {[all](std::size_t row) { return all.channels(row).front(); }, all.repeats, all.salt};
}

std::vector<std::string> nuisance_labels(const Combinations& combination) {
  const auto model = combination.at(0);
  std::vector<std::string> labels = model->labels();
  labels.resize(model->nuisances());
  return labels;
}

struct Interest {
  double start;
  double low;
  double high;
  bool is_measured;
};

std::vector<Interest> interests(const Combinations& combination) {
  const auto model = combination.at(0);
  std::vector<Interest> described;
  for (std::size_t i = 0; i < model->interests; ++i) {
    const detail::Parameter& parameter = model->parameters[model->nuisances() + i];
    const auto [low, high] = parameter.range;
    const double start = std::clamp(parameter.shape.constraint->best(), low, high);
    described.push_back({model->to_signal(start, i), model->to_signal(low, i),
                         model->to_signal(high, i),
                         parameter.auxiliary().law != detail::Auxiliary::Law::none});
  }
  return described;
}

std::vector<std::optional<std::size_t>> first_uses(const Combinations& combination) {
  const auto model = combination.at(0);
  std::vector<std::optional<std::size_t>> firsts;
  for (const detail::Parameter& parameter : model->parameters)
    firsts.push_back(parameter.first_use);
  return firsts;
}

Yields nominal_yields(const Combinations& combination) {
  const auto model = combination.at(0);
  Yields yields{Output(model->size()), Output(model->size())};
  for (std::size_t c = 0; c < model->size(); ++c) {
    yields.efficiency.data[c] = model->nominal[c].efficiency;
    yields.background.data[c] = model->nominal[c].background;
  }
  return yields;
}

/// Of those, for a signal of 1.
Yields prefit_errors(const Combinations& combination) {
  // Without their names, all signals are one process.
  detail::Model model = *combination.at(0);
  for (detail::Sample& sample : model.samples) sample.name.clear();
  const detail::Poll poll;
  const detail::Likelihood likelihood(model);
  const detail::Point start =
      detail::GlobalSearch(likelihood, &poll)
          .favoured(likelihood.data({}), model.interests > 0
                                             ? model.parameters.back().shape.constraint->best()
                                             : model.gain());
  Yields errors{Output(model.size()), Output(model.size())};
  std::fill_n(errors.efficiency.data, model.size(), 0);
  std::fill_n(errors.background.data, model.size(), 0);
  for (const Events& events :
       detail::process_yields(model, start, detail::Covariance(likelihood), poll).processes) {
    const Output& into = events.is_signal ? errors.efficiency : errors.background;
    std::copy(events.errors.begin(), events.errors.end(), into.data);
  }
  return errors;
}

/// By draw and channel, from a row of independent normal scores for each draw.
Yields drawn_yields(const Combinations& combination, const Array& scores) {
  const auto stated = combination.at(0);
  const detail::Model& model = *stated;
  std::vector<detail::Channel> yields;
  std::optional<detail::PriorMeans> evaluated;
  if (model.can_be_written_out()) {
    yields = model.channels();
  } else {
    evaluated.emplace(model);
  }
  const Table table(scores);
  if (static_cast<std::size_t>(scores.shape(1)) < model.parameters.size())
    throw std::invalid_argument("too few scores");
  const std::size_t channels = model.size();
  Yields drawn{Output(table.rows() * channels), Output(table.rows() * channels)};
  Options options;
  alone(options, [&] {
    for (std::size_t row = 0; row < table.rows(); ++row) {
      options.poll();
      std::vector<double> point = table[row];
      detail::correlate(model.correlations, point.data());
      if (evaluated) {
        evaluated->draw(point, &drawn.efficiency.data[row * channels],
                        &drawn.background.data[row * channels]);
      }
      for (std::size_t c = 0; c < yields.size(); ++c) {
        drawn.efficiency.data[(row * channels) + c] =
            detail::at_scores(yields[c].efficiency, point.data());
        drawn.background.data[(row * channels) + c] =
            detail::at_scores(yields[c].background, point.data());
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
    return Solver(all.at(row), options, {ensemble, detail::infinity, ensemble ? row : 0});
  };
  return for_each_row(all.repeats, options, schedule, make, use);
}

Intervals intervals_of(const Combinations& all, const Array& counts, Options options,
                       unsigned threads, bool keep_going, py::handle progress) {
  const Table observed(counts);
  Intervals found(observed.rows());
  found.failures = solve_rows(
      all, options, {observed.rows(), threads, keep_going, progress}, false,
      [&](Solver& solver, std::size_t row) { found.set(row, solver.interval(observed[row])); });
  return found;
}

Significances significances_of(const Combinations& all, const Array& counts, Options options,
                               unsigned threads, py::handle progress, bool rough) {
  const Table observed(counts);
  Significances found(observed.rows());
  found.failures = solve_rows(
      all, options, {observed.rows(), threads, false, progress}, rough,
      [&](Solver& solver, std::size_t row) { found.set(row, solver.significance(observed[row])); });
  return found;
}

/// A number and its error for each row; NaN where it failed.
struct Estimates {
  explicit Estimates(std::size_t rows) : values(rows), errors(rows) {}

  Output values;
  Output errors;
  std::vector<RowRemark> remarks;
  std::vector<Failure> failures;
};

/// 1 where the row's signal is accepted, and 0 where not. Rows with the same counts may share their
/// interval, so order them by their counts.
Estimates covers(const Combinations& all, const Array& counts, const Array& signals,
                 Options options, unsigned threads, py::handle progress) {
  const Table observed(counts);
  const Numbers signal(signals);
  Estimates found(observed.rows());
  Combinations grouped = all;
  grouped.repeats = [&](std::size_t row) {
    return all.repeats(row) && observed[row] == observed[row - 1];
  };
  found.failures = solve_rows(grouped, options, {observed.rows(), threads, true, progress, 1024},
                              true, [&](Solver& solver, std::size_t row) {
                                found.values.data[row] =
                                    solver.covers(observed[row], signal[row]) ? 1 : 0;
                              });
  return found;
}

Estimates expected_limits(const Combinations& all,
                          const std::optional<std::vector<double>>& observed, const Array& scores,
                          Options options, unsigned threads, py::handle progress) {
  const std::vector<double> score(scores.data(), scores.data() + scores.size());
  Estimates found(score.size());
  found.failures = solve_rows(
      all, options, {1, threads, false, progress}, false, [&](Solver& solver, std::size_t) {
        const detail::ExpectedLimits expected = solver.expected_limits(observed, score);
        for (std::size_t i = 0; i < score.size(); ++i) {
          found.values.data[i] = expected.limits[i].value;
          found.errors.data[i] = expected.limits[i].error;
        }
        add_remarks(found.remarks, 0, expected.remarks);
      });
  return found;
}

std::optional<std::pair<double, double>> merged_rates(const Combinations& combination) {
  const auto model = combination.at(0);
  const detail::Merging merging(*model);
  if (!model->parameters.empty() || merging.size != 1) return std::nullopt;
  const detail::NominalChannel only = merging.merged(*model).nominal.front();
  return std::pair{only.background, only.efficiency};
}

/// Calls `work` with the context of a fit, and the events for a signal of 1.
template <class Work>
auto with_fits(const Combinations& combination, const std::vector<double>& observed,
               const Work& work) {
  const auto model = combination.at(0);
  if (observed.size() != model->size())
    throw std::invalid_argument("give a count for each channel");
  const Options options;
  detail::PreparedModel prepared(*model, options.poll);
  detail::FitContext context(prepared, observed, options);
  return work(context, model->gain());
}

double mean_statistic(const Combinations& combination, const std::vector<double>& observed,
                      double signal, std::uint32_t points) {
  return with_fits(combination, observed, [&](detail::FitContext& context, double gain) {
    return detail::mean_statistic(context, signal * gain, points);
  });
}

std::vector<double> plain_statistics(const Combinations& combination,
                                     const std::vector<double>& observed, double tested,
                                     double truth, const std::vector<std::vector<double>>& scores) {
  return with_fits(combination, observed, [&](detail::FitContext& context, double gain) {
    return detail::plain_statistics(context, tested * gain, truth * gain, scores);
  });
}

}  // namespace

void bind_combinations(py::module_& module) {
  py::class_<Estimates>(module, "Estimates")
      .def_property_readonly("values", output(&Estimates::values))
      .def_property_readonly("errors", output(&Estimates::errors))
      .def_readonly("remarks", &Estimates::remarks)
      .def_readonly("failures", &Estimates::failures);
  py::class_<Interest>(module, "Interest")
      .def_readonly("start", &Interest::start)
      .def_readonly("low", &Interest::low)
      .def_readonly("high", &Interest::high)
      .def_readonly("is_measured", &Interest::is_measured);
  py::class_<Combinations>(module, "Combination")
      .def(py::init(&make_combination), "channels"_a, "names"_a)
      .def_static("from_tables", from_tables, "names"_a, "parameters"_a, "samples"_a, "interests"_a)
      .def("parameters", nuisance_labels)
      .def("interests", interests)
      .def("has_signal", [](const Combinations& own) { return own.at(0)->has_signal(); })
      .def("has_negative_signal",
           [](const Combinations& own) { return own.at(0)->negative_signal().has_value(); })
      .def("uses", [](const Combinations& own) { return own.at(0)->uses; })
      .def("first_uses", first_uses)
      .def("nominal_yields", nominal_yields)
      .def("prefit_errors", prefit_errors)
      .def("first_channels", first_channels)
      .def("merged_rates", merged_rates)
      .def("drawn_yields", drawn_yields)
      .def("asimov_counts",
           [](const Combinations& combination, double signal) {
             const Options options{Method::cls_asymptotic};
             return Solver(combination.at(0), options).asimov_counts(signal);
           })
      .def("intervals", intervals_of, "observed"_a, "options"_a, "threads"_a,
           "keep_going"_a = false, "progress"_a = py::none())
      .def("significances", significances_of)
      .def("mean_statistic", mean_statistic)
      .def("plain_statistics", plain_statistics)
      .def("verdicts", covers)
      .def("expected_limits", expected_limits);
}

}  // namespace polestat::python
