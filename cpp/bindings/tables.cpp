// A model from a file's table of parameters and its samples.
#include <tuple>

#include "columns.hpp"

namespace polestat::python {
namespace {

Quantity parameter_of(py::handle row) {
  const auto [name, law, datum, scale, low, high] =
      row.cast<std::tuple<std::string, std::string, double, double, double, double>>();
  if (law == "sideband") return Sideband{datum, 1}.named(name);
  if (law == "gamma") return Gamma{datum, scale}.named(name);
  using Law = Modifier::Law;
  for (const auto& [word, known] : {std::pair{"normal", Law::normal},
                                    {"poisson", Law::poisson},
                                    {"flat", Law::flat},
                                    {"free", Law::free}}) {
    if (law == word)
      return Modifier{Modifier::Effect::same, 0, 0, known, datum, scale, low, high}.named(name);
  }
  throw std::invalid_argument("parameter " + name + " has the unknown law " + law);
}

/// The rows of an array, which must all be whole.
class Rows {
 public:
  Rows(py::handle given, std::size_t width) : array_(py::cast<Array>(given)), width_(width) {
    if (width == 0 || static_cast<std::size_t>(array_.size()) % width != 0)
      throw std::invalid_argument("an array of a sample has the wrong size");
  }

  [[nodiscard]] std::size_t size() const {
    return static_cast<std::size_t>(array_.size()) / width_;
  }
  const double* operator[](std::size_t row) const {
    if (row >= size()) throw std::invalid_argument("an array of a sample is too short");
    return array_.data() + (row * width_);
  }

 private:
  Array array_;
  std::size_t width_;
};

std::size_t position(double number, std::size_t size) {
  if (!(number >= 0 && number < static_cast<double>(size)))
    throw std::invalid_argument("an index of a sample is out of range");
  return static_cast<std::size_t>(number);
}

detail::Sample sample_of(const py::tuple& row, std::size_t parameters) {
  const auto yields = py::cast<Array>(row[3]);
  detail::Sample sample{row[1].cast<bool>(),
                        row[2].cast<std::size_t>(),
                        {},
                        row[0].cast<std::string>(),
                        {yields.data(), yields.data() + yields.size()}};
  const std::size_t bins = sample.yields.size();
  const Rows effects(row[4], 4);
  constexpr auto kinds = static_cast<std::size_t>(Modifier::Effect::histosys);
  for (std::size_t i = 0; i < effects.size(); ++i) {
    sample.effects.push_back({position(effects[i][0], parameters),
                              static_cast<Modifier::Effect>(position(effects[i][1], kinds)),
                              effects[i][2], effects[i][3]});
  }
  const Rows shifted(row[5], 1);
  const Rows down(row[6], bins);
  const Rows up(row[7], bins);
  for (std::size_t i = 0; i < shifted.size(); ++i)
    sample.shifts.push_back(
        {position(*shifted[i], parameters), {down[i], down[i] + bins}, {up[i], up[i] + bins}});
  const Rows factors(row[8], 2);
  for (std::size_t i = 0; i < factors.size(); ++i)
    sample.bin_factors.push_back(
        {position(factors[i][0], bins), position(factors[i][1], parameters)});
  return sample;
}

}  // namespace

Combinations from_tables(std::vector<std::string> names, const py::list& parameters,
                         const py::list& samples) {
  std::vector<Quantity> table;
  for (const py::handle row : parameters) table.push_back(parameter_of(row));
  std::vector<detail::Sample> all;
  for (const py::handle row : samples)
    all.push_back(sample_of(row.cast<py::tuple>(), table.size()));
  auto model = std::make_shared<const detail::Model>(std::move(names), table, std::move(all));
  return {[model](std::size_t) { return model; }, [](std::size_t) { return true; }};
}

}  // namespace polestat::python
