// Tests of points, and regions. Each row of a test has a point, and a count for each channel.
#include "results.hpp"

namespace polestat::python {
namespace {

struct HypoTests {
  /// The p-value, CLs+b, CLb and the five expected values; NaN where the method has none.
  static constexpr std::size_t columns = 8;

  explicit HypoTests(std::size_t rows)
      : values(rows * columns), errors(rows * columns), notes(rows) {}

  void set(std::size_t row, const detail::NotedTest& test) {
    std::size_t cell = row * columns;
    const auto put = [&](double value, double error) {
      values.data[cell] = value;
      errors.data[cell++] = error;
    };
    put(test.p_value, test.error);
    put(test.clsb.value_or(detail::not_a_number), test.clsb_error);
    put(test.clb.value_or(detail::not_a_number), test.clb_error);
    for (std::size_t i = 0; i < test.expected.size(); ++i)
      put(test.expected[i], test.expected_error[i]);
    while (cell < (row + 1) * columns) put(detail::not_a_number, 0);
    notes[row] = note_bits(test.notes);
    const std::scoped_lock lock(*mutex);
    add_remarks(remarks, row, test.remarks);
  }

  Output values;
  Output errors;
  std::vector<NoteBits> notes;
  std::vector<RowRemark> remarks;
  std::vector<Failure> failures;
  std::unique_ptr<std::mutex> mutex = std::make_unique<std::mutex>();
};

template <class Models>
HypoTests hypotests(const Models& models, const Array& counts, const Array& signals,
                    Options options, unsigned threads, py::handle progress) {
  // A second axis has the values of two parameters of interest.
  const auto values = static_cast<std::size_t>(signals.ndim() > 1 ? signals.shape(1) : 1);
  const std::size_t rows =
      static_cast<std::size_t>(signals.size()) / std::max<std::size_t>(values, 1);
  const double* first_value = signals.data();
  const double* first_count = counts.data();
  const auto channels = static_cast<std::size_t>(counts.shape(1));
  // The signals of a curve share the best fit, which is most of an asymptotic method's work.
  const std::size_t group = detail::entry(options.method).traits.fractional ? 256 : 1;
  HypoTests found(rows);
  found.failures = for_each_row(
      models.repeats, options, {rows, threads, false, progress, group},
      [&](std::size_t row) { return detail::Solver(models.at(row), options); },
      [&](detail::Solver& solver, std::size_t row) {
        const double* observed = first_count + (row * channels);
        const double* point = first_value + (row * values);
        found.set(row, solver.hypotest({observed, observed + channels}, {point, point + values}));
      });
  return found;
}

struct Region : detail::RegionGrid {
  std::vector<RowRemark> remarks;
  std::vector<Failure> failures;
};

Region region(const Combinations& model, const std::vector<double>& observed,
              const std::array<std::vector<double>, 2>& grids, Options options, unsigned threads,
              py::handle progress) {
  Region found;
  found.failures = for_each_row(
      model.repeats, options, {1, threads, false, progress},
      [&](std::size_t row) { return detail::Solver(model.at(row), options); },
      [&](detail::Solver& solver, std::size_t) {
        detail::NotedRegion region = solver.region(observed, grids);
        add_remarks(found.remarks, 0, region.remarks);
        static_cast<detail::RegionGrid&>(found) = std::move(region);
      });
  return found;
}

}  // namespace

void bind_hypotests(py::module_& module) {
  py::class_<HypoTests>(module, "HypoTests")
      .def_property_readonly("values", output(&HypoTests::values))
      .def_property_readonly("errors", output(&HypoTests::errors))
      .def_readonly("notes", &HypoTests::notes)
      .def_readonly("remarks", &HypoTests::remarks)
      .def_readonly("failures", &HypoTests::failures);
  py::class_<Region>(module, "Region")
      .def_readonly("grids", &Region::grids)
      .def_readonly("p_values", &Region::p_values)
      .def_readonly("errors", &Region::errors)
      .def_readonly("best", &Region::best)
      .def_readonly("contours", &Region::contours)
      .def_readonly("remarks", &Region::remarks)
      .def_readonly("failures", &Region::failures);
  module.def("region", region);
  module.def("hypotests", hypotests<Experiments>);
  module.def("hypotests", hypotests<Combinations>);
}

}  // namespace polestat::python
