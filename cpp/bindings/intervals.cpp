#include "run.hpp"
#include "solver.hpp"

namespace polestat::python {
namespace {

std::uint8_t note_bits(const Interval& result) {
  unsigned bits = 0;
  for (const Note note : result.notes) bits |= 1U << static_cast<unsigned>(note);
  return static_cast<std::uint8_t>(bits);
}

py::tuple one_interval(double observed, const Spec& spec, std::string_view method, double cl,
                       bool monotone) {
  Options options = to_options(method, cl, monotone, std::nullopt);
  Interruptible interruptible;
  options.poll = [&interruptible] { interruptible.poll(); };
  Interval result;
  interruptible.run([&] { result = interval(observed, to_experiment(spec), options); });
  py::list gaps;
  for (const Gap& gap : result.gaps) gaps.append(py::make_tuple(0, gap.lower, gap.upper));
  return py::make_tuple(result.lower, result.upper, note_bits(result), gaps);
}

/// The columns are a spec and the count.
py::tuple many_intervals(const std::vector<Array>& arrays, std::string_view method, double cl,
                         bool monotone, Sampling sampling, unsigned threads, bool keep_going,
                         py::handle progress) {
  Options options = to_options(method, cl, monotone, sampling);
  const Columns columns(arrays, 14);
  const Output lower(columns.rows());
  const Output upper(columns.rows());
  const Output lower_error(sampling ? columns.rows() : 0);
  const Output upper_error(sampling ? columns.rows() : 0);
  py::array_t<std::uint8_t> notes(static_cast<py::ssize_t>(columns.rows()));
  std::uint8_t* bits = notes.mutable_data();
  std::fill_n(bits, columns.rows(), 0);
  std::vector<std::array<double, 3>> gaps;
  std::mutex mutex;
  const auto failures = for_each_row(
      columns, options, {threads, 1, keep_going, progress},
      [&](const Experiment& experiment) { return detail::Solver(experiment, options); },
      [&](detail::Solver& solver, std::size_t row) {
        const Interval result = solver.interval(columns.at(13, row));
        lower.data[row] = result.lower;
        upper.data[row] = result.upper;
        bits[row] = note_bits(result);
        if (sampling) {
          lower_error.data[row] = result.lower_error;
          upper_error.data[row] = result.upper_error;
        }
        for (const Gap& gap : result.gaps) {
          const std::scoped_lock lock(mutex);
          gaps.push_back({static_cast<double>(row), gap.lower, gap.upper});
        }
      });
  Array gap_table({static_cast<py::ssize_t>(gaps.size()), py::ssize_t{3}});
  double* cell = gap_table.mutable_data();
  for (const auto& gap : gaps) cell = std::copy(gap.begin(), gap.end(), cell);
  return py::make_tuple(lower.array, upper.array, lower_error.array, upper_error.array, notes,
                        gap_table, failures);
}

/// The same for pseudo-experiments: the limits alone, and every failure.
py::tuple ensemble_intervals(const std::vector<Array>& arrays, std::string_view method, double cl,
                             bool monotone, double ceiling, unsigned threads, py::handle progress) {
  Options options = to_options(method, cl, monotone, std::nullopt);
  const Columns columns(arrays, 14);
  const Output lower(columns.rows());
  const Output upper(columns.rows());
  const auto failures = for_each_row(
      columns, options, {threads, 64, true, progress},
      [&](const Experiment& experiment) {
        return detail::Solver(experiment, options, {true, ceiling});
      },
      [&](detail::Solver& solver, std::size_t row) {
        const Interval result = solver.interval(columns.at(13, row));
        lower.data[row] = result.lower;
        upper.data[row] = result.upper;
      });
  return py::make_tuple(lower.array, upper.array, failures);
}

}  // namespace

void bind_intervals(py::module_& module) {
  module.def("interval", one_interval);
  module.def("intervals", many_intervals);
  module.def("ensemble_intervals", ensemble_intervals);
  py::list notes;
  for (unsigned note = 0; note <= static_cast<unsigned>(Note::no_excess); ++note) {
    notes.append(describe(static_cast<Note>(note)));
  }
  module.attr("notes") = py::tuple(notes);
}

}  // namespace polestat::python
