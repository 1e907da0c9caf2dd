// Tests of points, and the confidence region, of a model with two parameters of interest.
#pragma once

#include <array>
#include <polestat/model.hpp>
#include <vector>

namespace polestat {

/// The values of the first and of the second parameter of interest.
using PoiPair = std::array<double, 2>;

struct Region {
  /// The grids of the first and of the second parameter.
  std::vector<double> x;
  std::vector<double> y;
  /// `p_values[i][j]` is that of the point (x[i], y[j]), which is accepted if it is above 1 - cl.
  std::vector<std::vector<double>> p_values;
  /// Their standard errors from random draws; zero without them.
  std::vector<std::vector<double>> errors;
  PoiPair best;
  /// The lines where the p-value is 1 - cl. A line ends with its first point, unless it runs into a
  /// border of the grid.
  std::vector<std::vector<PoiPair>> contours;
  std::vector<Note> notes;
};

/// The method is fc-profile or profile.
HypoTest hypotest(const std::vector<double>& observed, const Model& model, const PoiPair& point,
                  const Options& options = {Method::fc_profile});

/// The tolerance of `options` is relative to the p-values near 1 - cl. Without options, the method
/// is fc-profile and the tolerance is 0.03.
Region region(const std::vector<double>& observed, const Model& model);
Region region(const std::vector<double>& observed, const Model& model, const Options& options);
/// On these rising grids. An empty one is found, such that it holds the whole region.
Region region(const std::vector<double>& observed, const Model& model, std::vector<double> x,
              std::vector<double> y, const Options& options);

}  // namespace polestat
