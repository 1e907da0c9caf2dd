// A model from its tables, whose fields are those of _model/tables.py.
#include <cmath>
#include <tuple>

#include "columns.hpp"
#include "model/description.hpp"

namespace polestat::python {
namespace {

detail::StatedRow parameter_of(py::handle row) {
  const auto [name, law, datum, scale, low, high, lower_width] =
      row.cast<std::tuple<std::string, std::string, double, double, double, double, double>>();
  if (law == "sideband") return {Sideband{datum, 1}.named(name), lower_width};
  if (law == "gamma") return {Gamma{datum, scale}.named(name), lower_width};
  using Law = Modifier::Law;
  for (const auto& [word, known] : {std::pair{"normal", Law::normal},
                                    {"poisson", Law::poisson},
                                    {"flat", Law::flat},
                                    {"free", Law::free}}) {
    const Modifier modifier{Modifier::Effect::same, 0, 0, known, datum, scale, low, high};
    if (law == word) return detail::row_of(modifier, name, lower_width);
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

detail::Polynomial polynomial_of(py::handle stated, std::size_t parameters) {
  // As many as a formula may have, for the case of a damaged pickle or saved model.
  constexpr std::size_t most_factors = 101;
  detail::Polynomial polynomial{stated.attr("is_divisor").cast<bool>(), {}};
  const Rows used(stated.attr("parameters"), 1);
  const Rows coefficients(stated.attr("coefficients"), 1);
  const Rows powers(stated.attr("powers"), 1);
  for (std::size_t t = 0; t < coefficients.size(); ++t) {
    auto& term = polynomial.terms.emplace_back();
    term.coefficient = *coefficients[t];
    for (std::size_t k = 0; k < used.size(); ++k) {
      const double power = *powers[(t * used.size()) + k];
      const auto kind = power < 0 ? Modifier::Effect::inverse : Modifier::Effect::same;
      term.factors.insert(term.factors.end(), position(std::abs(power), most_factors),
                          {position(*used[k], parameters), kind, 0, 0});
    }
  }
  return polynomial;
}

/// Makes each name of a field once, since a workspace has hundreds of samples.
class SampleReader {
 public:
  explicit SampleReader(std::size_t parameters) : parameters_(parameters) {}

  [[nodiscard]] detail::StatedSample read(py::handle stated) const {
    detail::StatedSample sample{
        {stated.attr(is_signal_).cast<bool>(), stated.attr(first_channel_).cast<std::size_t>()}};
    sample.times = quantity_of(stated.attr(times_));
    const py::object name = stated.attr(name_);
    if (name.is_none()) {
      sample.background_efficiency = quantity_of(stated.attr("background_efficiency"));
      sample.correlation = stated.attr("correlation").cast<double>();
      return sample;
    }
    sample.name = name.cast<std::string>();
    const auto yields = py::cast<Array>(stated.attr(yields_));
    sample.yields.assign(yields.data(), yields.data() + yields.size());
    add_factors(sample, Rows(stated.attr(factors_), 5));
    add_shifts(sample, stated);
    add_errors(sample, stated.attr(errors_));
    if (const py::object morph = stated.attr(morph_); !morph.is_none()) {
      const auto [kind, is_normalised] = morph.cast<std::pair<std::string, bool>>();
      if (kind != "floored" && kind != "logarithmic")
        throw std::invalid_argument("sample " + sample.name + " has the unknown morph " + kind);
      sample.morph = kind == "floored" ? detail::Morph::floored : detail::Morph::logarithmic;
      sample.is_normalised = is_normalised;
    }
    for (const py::handle polynomial : stated.attr(polynomials_))
      sample.polynomials.push_back(polynomial_of(polynomial, parameters_));
    return sample;
  }

 private:
  static Quantity quantity_of(const py::object& stated) {
    if (PyFloat_Check(stated.ptr())) return PyFloat_AS_DOUBLE(stated.ptr());
    return to_quantities(stated.attr("_to_core")(py::tuple())).at(0);
  }

  void add_factors(detail::Sample& sample, const Rows& factors) const {
    constexpr auto kinds = static_cast<std::size_t>(Modifier::Effect::histosys);
    enum Column : std::uint8_t { parameter, effect, down, up, bin };
    for (std::size_t i = 0; i < factors.size(); ++i) {
      const double* factor = factors[i];
      const std::size_t row = position(factor[parameter], parameters_);
      if (factor[bin] != -1) {
        sample.bin_factors.push_back({position(factor[bin], sample.yields.size()), row});
        continue;
      }
      sample.effects.push_back({row, static_cast<Modifier::Effect>(position(factor[effect], kinds)),
                                factor[down], factor[up]});
    }
  }

  void add_shifts(detail::Sample& sample, py::handle stated) const {
    const std::size_t bins = sample.yields.size();
    const Rows shifted(stated.attr(shift_parameters_), 1);
    const Rows down(stated.attr(shift_down_), bins);
    const Rows up(stated.attr(shift_up_), bins);
    const Rows widths(stated.attr(shift_widths_), 1);
    for (std::size_t i = 0; i < shifted.size(); ++i) {
      sample.shifts.push_back({position(*shifted[i], parameters_),
                               {down[i], down[i] + bins},
                               {up[i], up[i] + bins},
                               *widths[i]});
    }
  }

  void add_errors(detail::Sample& sample, const py::object& errors) const {
    // Converting an array takes a microsecond, and most samples have no errors.
    if (py::len(errors.attr(bins_)) == 0) return;
    const Rows bins(errors.attr(bins_), 1);
    const Rows pulls(errors.attr("parameters"), 1);
    const Rows sizes(errors.attr("sizes"), 1);
    for (std::size_t i = 0; i < bins.size(); ++i) {
      sample.errors.push_back(
          {position(*bins[i], sample.bins()), position(*pulls[i], parameters_), *sizes[i]});
    }
  }

  /// Python looks up an interned name in a cache.
  static py::object field(const char* name) {
    return py::reinterpret_steal<py::object>(PyUnicode_InternFromString(name));
  }

  std::size_t parameters_;
  py::object name_ = field("name"), is_signal_ = field("is_signal"),
             first_channel_ = field("first_channel"), yields_ = field("yields"),
             times_ = field("times"), factors_ = field("factors"),
             shift_parameters_ = field("shift_parameters"), shift_down_ = field("shift_down"),
             shift_up_ = field("shift_up"), shift_widths_ = field("shift_widths"),
             morph_ = field("morph"), errors_ = field("errors"), bins_ = field("bins"),
             polynomials_ = field("polynomials");
};

}  // namespace

Combinations from_tables(std::vector<std::string> names, const py::list& parameters,
                         const py::list& samples, const py::sequence& interests) {
  detail::Description description{std::move(names), {}, {}};
  for (const py::handle row : parameters) description.rows.push_back(parameter_of(row));
  const SampleReader reader(description.rows.size());
  description.samples.reserve(samples.size());
  for (const py::handle sample : samples) description.samples.push_back(reader.read(sample));
  for (const py::handle interest : interests) {
    const auto [name, low, high] = interest.cast<std::tuple<std::string, double, double>>();
    description.interests.push_back({name, {low, high}});
  }
  auto model = std::make_shared<const detail::Model>(std::move(description));
  return {[model](std::size_t) { return model; }, [](std::size_t) { return true; }};
}

}  // namespace polestat::python
