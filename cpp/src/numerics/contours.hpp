// The lines along which a function on a grid is zero, by marching squares.
#pragma once

#include <array>
#include <vector>

namespace polestat::detail {

using Contour = std::vector<std::array<double, 2>>;

/// `values[i * y.size() + j]` is at x[i] and y[j]. Each line has the positive values on its left.
/// It ends with its first point, unless it runs from one border of the grid to another.
std::vector<Contour> zero_contours(const std::vector<double>& x, const std::vector<double>& y,
                                   const std::vector<double>& values);

}  // namespace polestat::detail
