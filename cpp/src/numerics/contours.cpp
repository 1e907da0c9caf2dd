#include "numerics/contours.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

namespace polestat::detail {

std::vector<Contour> zero_contours(const std::vector<double>& x, const std::vector<double>& y,
                                   const std::vector<double>& values) {
  // The places of two neighbours among the values: the positive one, and the other.
  using Crossing = std::pair<std::size_t, std::size_t>;
  std::map<Crossing, Crossing> next;
  const std::size_t rows = y.size();
  for (std::size_t low = 0; low + rows < values.size(); ++low) {
    if (low % rows == rows - 1) continue;
    // Counterclockwise, so a line enters the cell where the values turn from positive to negative.
    const std::array corners{low, low + rows, low + rows + 1, low + 1};
    const auto corner = [&](std::size_t k) { return corners[k % 4]; };
    const auto is_in = [&](std::size_t k) { return values[corner(k)] > 0; };
    // Where two lines cross a cell, they leave its middle on the side of its mean.
    const double sum =
        values[corner(0)] + values[corner(1)] + values[corner(2)] + values[corner(3)];
    const std::size_t turn = sum > 0 ? 1 : 3;
    for (std::size_t entry = 0; entry < 4; ++entry) {
      if (!is_in(entry) || is_in(entry + 1)) continue;
      std::size_t exit = entry + turn;
      while (is_in(exit) || !is_in(exit + 1)) exit += turn;
      next[{corner(entry), corner(entry + 1)}] = {corner(exit + 1), corner(exit)};
    }
  }
  const auto point_of = [&](const Crossing& crossing) {
    const auto [in, out] = crossing;
    const double share = values[in] / (values[in] - values[out]);
    return std::array{x[in / rows] + (share * (x[out / rows] - x[in / rows])),
                      y[in % rows] + (share * (y[out % rows] - y[in % rows]))};
  };
  std::vector<Contour> contours;
  const auto follow = [&](Crossing crossing) {
    Contour& contour = contours.emplace_back(1, point_of(crossing));
    while (auto step = next.extract(crossing))
      contour.push_back(point_of(crossing = step.mapped()));
  };
  std::set<Crossing> at_border;
  for (const auto& [from, to] : next) at_border.insert(from);
  for (const auto& [from, to] : next) at_border.erase(to);
  std::for_each(at_border.begin(), at_border.end(), follow);
  while (!next.empty()) follow(next.begin()->first);
  return contours;
}

}  // namespace polestat::detail
