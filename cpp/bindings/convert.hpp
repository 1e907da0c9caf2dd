// Experiments as Python hands them over: thirteen numbers, or thirteen columns of them.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <polestat/polestat.hpp>
#include <stdexcept>
#include <vector>

namespace polestat::python {

namespace py = pybind11;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

/// A shape's code and three parameters for background, efficiency and background efficiency, then
/// the correlation.
using Spec = std::array<double, 13>;

/// The codes are those of `_code` in _distributions.py.
inline Quantity to_quantity(const double* p) {
  switch (static_cast<int>(p[0])) {
    case 0:
      return p[1];
    case 1:
      return Gaussian{p[1], p[2]};
    case 2:
      return Flat{p[1], p[2], p[3]};
    case 3:
      return LogNormal{p[1], p[2], p[3] == 0 ? Center::mean : Center::peak};
    case 4:
      return Gamma{p[1], p[2]};
    case 5:
      return Sideband{p[1], p[2]};
    default:
      throw std::invalid_argument("unknown shape code");
  }
}

inline Experiment to_experiment(const Spec& spec) {
  return {to_quantity(spec.data()), to_quantity(&spec[4]), to_quantity(&spec[8]), spec[12]};
}

/// Flat arrays that each hold one value, or one for every row. Readable without the GIL.
class Columns {
 public:
  Columns(const std::vector<Array>& arrays, std::size_t expected) {
    if (arrays.size() != expected) throw std::invalid_argument("wrong number of columns");
    for (const Array& array : arrays) {
      const auto size = static_cast<std::size_t>(array.size());
      if (size != 1 && rows_ != 1 && size != rows_) throw std::invalid_argument("unequal columns");
      if (size != 1) rows_ = size;
      columns_.push_back({array.data(), size == 1 ? 0U : 1U});
    }
  }

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] double at(std::size_t column, std::size_t row) const {
    return columns_[column].data[row * columns_[column].stride];
  }
  /// The first N columns.
  template <std::size_t N = std::tuple_size_v<Spec>>
  [[nodiscard]] std::array<double, N> leading(std::size_t row) const {
    std::array<double, N> values{};
    for (std::size_t i = 0; i < N; ++i) values[i] = at(i, row);
    return values;
  }

 private:
  struct Column {
    const double* data;
    std::size_t stride;
  };

  std::vector<Column> columns_;
  std::size_t rows_ = 1;
};

using Sampling = std::optional<std::pair<std::int64_t, std::uint64_t>>;

inline Options to_options(std::string_view method, double cl, bool monotone, Sampling sampling) {
  Options options{method_from_name(method), cl, monotone};
  if (sampling) options.integration = MonteCarlo{sampling->first, sampling->second};
  return options;
}

}  // namespace polestat::python
