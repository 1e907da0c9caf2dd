// Values that may differ from row to row of an array call. All can be read without the GIL.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <functional>
#include <limits>
#include <polestat/polestat.hpp>
#include <stdexcept>
#include <vector>

#include "model/model.hpp"

namespace polestat::python {

namespace py = pybind11;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Indices = py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>;

/// A float, or a flat array with one number or with one for each row.
class Numbers {
 public:
  explicit Numbers(py::handle given) {
    if (PyFloat_Check(given.ptr())) {
      single_ = PyFloat_AS_DOUBLE(given.ptr());
      return;
    }
    const auto array = py::cast<Array>(given);
    size_ = static_cast<std::size_t>(array.size());
    if (size_ == 1) {
      single_ = *array.data();
    } else {
      data_ = array.data();
      owner_ = array;
    }
  }

  [[nodiscard]] std::size_t size() const { return size_; }
  double operator[](std::size_t row) const {
    if (size_ == 1) return single_;
    if (row >= size_) throw std::out_of_range("a column is too short");
    return data_[row];
  }

 private:
  double single_ = 0;
  const double* data_ = nullptr;
  std::size_t size_ = 1;
  py::object owner_;
};

struct Quantities {
  std::function<Quantity(std::size_t)> at;
};

/// From a bound quantity, a float or an array.
inline Quantities to_quantities(py::handle given) {
  if (!PyFloat_Check(given.ptr()) && py::isinstance<Quantities>(given))
    return given.cast<Quantities>();
  return {[numbers = Numbers(given)](std::size_t row) { return Quantity(numbers[row]); }};
}

struct Experiments {
  std::function<Experiment(std::size_t)> at;
  /// Whether a row has the experiment of the row before, so that the two can share work.
  std::function<bool(std::size_t)> repeats;
  /// See `Purpose::salt`; may be null.
  std::function<std::uint64_t(std::size_t)> salt = nullptr;
};

/// The same for several channels.
struct Combinations {
  std::function<std::shared_ptr<const detail::Model>(std::size_t)> at;
  std::function<bool(std::size_t)> repeats;
  /// The experiments that a row was made of; null if it was made of tables.
  std::function<std::vector<Experiment>(std::size_t)> experiments = nullptr;
  std::function<std::uint64_t(std::size_t)> salt = nullptr;

  [[nodiscard]] std::vector<Experiment> channels(std::size_t row) const {
    if (!experiments)
      throw std::invalid_argument("this needs a model that is written out as experiments");
    return experiments(row);
  }
};

/// A result column that starts out as NaN.
struct Output {
  explicit Output(std::size_t rows)
      : array(static_cast<py::ssize_t>(rows)), data(array.mutable_data()) {
    std::fill_n(data, rows, std::numeric_limits<double>::quiet_NaN());
  }

  Array array;
  double* data;
};

struct Yields {
  Output efficiency;
  Output background;
};

inline Array to_array(const std::vector<double>& values) {
  return Array(static_cast<py::ssize_t>(values.size()), values.data());
}

/// Binds a member that is an `Output` as its array.
template <class Result>
auto output(Output Result::* member) {
  return [member](const Result& result) { return (result.*member).array; };
}

void bind_quantities(py::module_& module);
void bind_experiments(py::module_& module);
void bind_intervals(py::module_& module);
void bind_counts(py::module_& module);
void bind_fits(py::module_& module);
void bind_hypotests(py::module_& module);
void bind_fixing(py::module_& module);
void bind_combinations(py::module_& module);
/// A model from the tables of a file; `_core.pyi` describes them.
Combinations from_tables(std::vector<std::string> names, const py::list& parameters,
                         const py::list& samples, const py::sequence& interests);

}  // namespace polestat::python
