// The confidence region of two parameters of interest, by profile or fc-profile.
#pragma once

#include <array>
#include <vector>

#include "methods/fit_context.hpp"
#include "numerics/contours.hpp"

namespace polestat::detail {

/// On the user's scales.
struct RegionGrid {
  std::array<std::vector<double>, 2> grids;
  /// For each value of the first parameter, those for each value of the second.
  std::vector<double> p_values;
  std::vector<double> errors;
  std::array<double, 2> best{};
  std::vector<Contour> contours;
};

/// An empty grid is found, such that it holds the whole region. The tolerance is relative to the
/// p-values near 1 - cl.
RegionGrid confidence_region(FitContext& context, std::array<std::vector<double>, 2> grids);

}  // namespace polestat::detail
