// Known channels whose rates are proportional say no more than their sum, and a known channel
// without signal says nothing.
#pragma once

#include <optional>
#include <vector>

#include "model/model.hpp"

namespace polestat::detail {

struct Merging {
  explicit Merging(const Model& model);

  [[nodiscard]] Model merged(const Model& model) const;
  [[nodiscard]] std::vector<double> merged(const std::vector<double>& counts) const;

  /// For each channel its place among the merged ones, or none if it has no bearing on the signal.
  std::vector<std::optional<std::size_t>> places;
  std::size_t size = 0;
};

}  // namespace polestat::detail
