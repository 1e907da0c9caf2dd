// As the background grows, the upper limit falls at a bounded rate and jumps up about once per
// event. So the limit at the end of a cell bounds it within, and cells that could hold a new
// record are halved until they cannot.
#include "search/monotone.hpp"

#include <algorithm>
#include <polestat/errors.hpp>
#include <vector>

#include "numerics/common.hpp"

namespace polestat::detail {

double highest_upper_limit(const std::function<double(double)>& upper_at, double background) {
  struct Cell {
    double end;
    double width;
    double at_end;
  };
  constexpr double step = 0.125;
  // The jumps get lower from one to the next; this many events without a record span several.
  constexpr double horizon = 4;
  double previous = upper_at(background);
  double best = previous;
  double best_at = 0;
  double steepest = 0;
  std::vector<Cell> cells;
  for (int i = 1; i * step <= best_at + horizon; ++i) {
    if (best_at > 10 * horizon) {
      throw AccuracyError(
          "monotone has no answer: the upper limit keeps rising with the background");
    }
    const double upper = upper_at(background + (i * step));
    steepest = std::max(steepest, (previous - upper) / step);
    if (upper > best) {
      best = upper;
      best_at = i * step;
    }
    cells.push_back({background + (i * step), step, upper});
    previous = upper;
  }
  // Breadth first, so that the record rises early and prunes the rest.
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const Cell cell = cells[i];
    if (cell.at_end + (2 * steepest * cell.width) <= best * (1 + 2e-7)) continue;
    const double half = cell.width / 2;
    const double upper = upper_at(cell.end - half);
    best = std::max(best, upper);
    cells.push_back({cell.end - half, half, upper});
    cells.push_back({cell.end, half, cell.at_end});
  }
  return best;
}

}  // namespace polestat::detail
