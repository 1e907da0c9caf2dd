#include "methods/region.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <polestat/errors.hpp>

#include "likelihood/toys.hpp"
#include "methods/interests.hpp"
#include "numerics/parallel.hpp"
#include "search/noisy_pieces.hpp"

namespace polestat::detail {
namespace {

/// A grid of its own reaches to where the root of t is this much above that of Wilks's contour, and
/// as much farther each time that toys accept a point on its border.
constexpr double border_margin = 0.4;
/// A p-value far from 1 - cl may have this share of the difference as its error.
constexpr double far_error_share = 0.2;
/// The first draws of a point hold this many in a tail of the size 1 - cl.
constexpr double first_draws_in_tail = 12;
/// However narrow a stretch of a grid is, it gets this share of the cells of a whole axis.
constexpr double least_grid_share = 0.5;
/// In standard errors with the other parameter held. Wider cells cut a thin region into beads.
constexpr double widest_cell = 1.2;
/// A cell is cut into at most this many along each axis, which takes 100 times the fits.
constexpr double most_refinement = 10;

double root_of_p(double p_value) { return std::sqrt(-2 * std::log(p_value)); }

/// Along each axis of a grid of its own. With 32, a cell is a sixth of a standard error.
double own_grid_cells(const FitContext& context) {
  const bool is_cheap = context.engine == Engine::fits && !is_costly(context.likelihood());
  return is_cheap ? 80 : 32;
}

/// Values of each of the two parameters.
using Lines = std::array<std::vector<double>, 2>;

struct OwnGrid {
  std::vector<double> lines;
  /// Those next to values that it leaves out, though they are in the parameter's range.
  std::vector<double> borders;
};

/// Adds evenly spaced lines, and moves the nearest one to each of the minima.
void add_lines(std::vector<double>& lines, Range span, std::size_t cells,
               const std::vector<double>& minima) {
  const std::size_t first = lines.size();
  const double step = (span.high - span.low) / static_cast<double>(cells);
  for (std::size_t i = 0; i < cells; ++i)
    lines.push_back(span.low + (static_cast<double>(i) * step));
  lines.push_back(span.high);
  // The lowest goes last, and so keeps a line that two would share.
  for (auto value = minima.rbegin(); value != minima.rend(); ++value) {
    const double line = std::round((*value - span.low) / step);
    if (line > 0 && line < static_cast<double>(cells))
      lines[first + static_cast<std::size_t>(line)] = *value;
  }
}

/// It covers each stretch of one parameter in which the root of t can be below `reach`, however far
/// apart they are. A higher minimum gets a single line, if toys could accept it.
OwnGrid own_grid(FitContext& context, std::size_t interest, double reach, double cells) {
  const Model model = interest == 0 ? context.model.with_interests_swapped() : context.model;
  const Likelihood likelihood(model);
  GlobalSearch search(likelihood, &context.options.poll);
  std::vector<Point> starts;
  for (const Fit& minimum : context.profile().minima()) {
    Point& start = starts.emplace_back(minimum.parameters);
    if (interest == 0) std::swap(start[start.size() - 2], start.back());
  }
  Profile profile(search, likelihood.data(context.counts), Profile::Effort::thorough, starts);
  const Accepted stretches = pieces_below(profile, reach);
  const auto [low, high] = stretches.ends();
  if (!is_finite(high - low)) {
    throw AccuracyError("the data do not bound " + model.labels().back() +
                        ", so the region has no end; give that parameter a grid or a range");
  }
  const double farthest =
      context.engine == Engine::fits ? reach : root_of_p(context.alpha) + root_margin;
  OwnGrid grid;
  std::vector<double> minima;
  for (const Fit& minimum : profile.minima()) {
    const double statistic = 2 * (minimum.nll - profile.best().nll);
    const auto holds = [signal = minimum.signal()](const Segment& stretch) {
      return stretch.low <= signal && signal <= stretch.high;
    };
    const double value = model.to_signal(minimum.signal(), 1);
    if (statistic < square(reach)) {
      minima.push_back(value);
    } else if (statistic < square(farthest) &&
               std::none_of(stretches.segments.begin(), stretches.segments.end(), holds)) {
      grid.lines.push_back(value);
      grid.borders.push_back(value);
    }
  }
  double total = 0;
  for (const Segment& stretch : stretches.segments) total += stretch.high - stretch.low;
  for (const Segment& stretch : stretches.segments) {
    const double share = std::max(least_grid_share, (stretch.high - stretch.low) / total);
    add_lines(grid.lines, {model.to_signal(stretch.low, 1), model.to_signal(stretch.high, 1)},
              static_cast<std::size_t>(share * cells), minima);
    for (const double end : {stretch.low, stretch.high}) {
      if (likelihood.signals.low < end && end < likelihood.signals.high)
        grid.borders.push_back(model.to_signal(end, 1));
    }
  }
  std::sort(grid.lines.begin(), grid.lines.end());
  grid.lines.erase(std::unique(grid.lines.begin(), grid.lines.end()), grid.lines.end());
  return grid;
}

std::vector<TestedPoint> fits_on(FitContext& context, const RegionGrid& region) {
  std::array<std::vector<double>, 2> fitted;
  for (std::size_t k = 0; k < fitted.size(); ++k) {
    const std::vector<double>& grid = region.grids[k];
    if (grid.size() < 2 || !std::is_sorted(grid.begin(), grid.end(), std::less_equal()))
      throw std::invalid_argument("a grid must be two or more numbers that rise");
    for (const double value : grid) fitted[k].push_back(context.model.to_fitted(value, k));
  }
  Profile& profile = context.profile();
  return with_stable_best_fit(profile, [&] {
    std::vector<TestedPoint> points;
    for (const double x : fitted[0]) {
      Point near = profile.best().parameters;
      for (const double y : fitted[1]) {
        check_in(&context.options.poll);
        points.push_back(tested_at(profile, {x, y}, near));
        if (points.back().statistic < infinity) near = points.back().fit.parameters;
      }
    }
    return points;
  });
}

/// The usual width of the cells along one axis where t is low, from the second differences of t. It
/// is in standard errors with the other parameter held.
double cell_width(const RegionGrid& region, const std::vector<TestedPoint>& points,
                  std::size_t interest, double reach) {
  const std::size_t rows = region.grids[1].size();
  const std::size_t stride = interest == 0 ? rows : 1;
  std::vector<double> bends;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const std::size_t line = interest == 0 ? i / rows : i % rows;
    const double here = points[i].statistic;
    if (line == 0 || line + 1 == region.grids[interest].size() || here > square(reach)) continue;
    const double bend = points[i - stride].statistic + points[i + stride].statistic - (2 * here);
    if (is_finite(bend)) bends.push_back(std::abs(bend));
  }
  if (bends.empty()) return 0;
  std::sort(bends.begin(), bends.end());
  return std::sqrt(0.5 * bends[bends.size() / 2]);
}

Estimate drawn_p_value(const PlainToys& toys, const TestedPoint& tested,
                       const FitContext& context) {
  const double alpha = context.alpha;
  const Sampler sample = sampler_of(toys, tested, 1);
  std::uint32_t points = 8;
  while (points * Sobol::scrambles * alpha < first_draws_in_tail) points *= 2;
  for (; points <= 1U << 20U; points *= 2) {
    const PlainEstimate drawn = plain_p_value(sample, 0, points);
    const double p_value = drawn.value;
    // The scatter of a few scrambles can be small by chance. Quasi-random draws seldom do better
    // than a third of the binomial error, and one draw is the least that shows.
    const double draws = Sobol::scrambles * points;
    const double binomial = std::sqrt(p_value * (1 - p_value) / draws);
    const double error = std::max({drawn.error, binomial / 3, 1 / draws});
    const double goal =
        std::max(context.options.tolerance * alpha, far_error_share * std::abs(p_value - alpha));
    if (error <= goal) return {p_value, error};
    if (drawn.lasting_error > goal && drawn.has_failed()) refuse_failed_toys();
  }
  refuse_noise();
}

/// Gives each axis that is not `given` a grid which is fine enough, and returns the fits on them.
std::vector<TestedPoint> lay_grids(RegionGrid& region, FitContext& context, const Lines& given,
                                   double reach, Lines& borders) {
  const double usual = own_grid_cells(context);
  for (std::array cells{usual, usual};;) {
    for (std::size_t k = 0; k < given.size(); ++k) {
      OwnGrid grid =
          given[k].empty() ? own_grid(context, k, reach, cells[k]) : OwnGrid{given[k], {}};
      region.grids[k] = std::move(grid.lines);
      borders[k] = std::move(grid.borders);
    }
    std::vector<TestedPoint> points = fits_on(context, region);
    const std::array before = cells;
    for (std::size_t k = 0; k < given.size(); ++k) {
      const double width = given[k].empty() ? cell_width(region, points, k, reach) : 0;
      if (width > widest_cell) cells[k] *= width;
      if (cells[k] > most_refinement * usual) {
        throw AccuracyError(
            "the region is too thin for a grid; make a combination of the two parameters a "
            "parameter, or give grids for a part of the region");
      }
    }
    if (cells == before) return points;
  }
}

void add_p_values(RegionGrid& region, FitContext& context, const std::vector<TestedPoint>& points,
                  double reach) {
  region.errors.assign(points.size(), 0);
  region.p_values.clear();
  for (const TestedPoint& point : points)
    region.p_values.push_back(asymptotic_p_value(point.statistic, 2));
  if (context.engine == Engine::fits) return;

  const Options& options = context.options;
  PlainToys toys(context.model, context.likelihood(), context.seed, options.poll);
  std::vector<Fit> sources{context.profile().best()};
  for (const TestedPoint& point : points) {
    if (point.statistic < square(reach)) sources.push_back(point.fit);
  }
  toys.learn_starts(sources, 2 * quiet_toys_of_a_set);
  std::atomic<std::size_t> done{0};
  const auto calibrate = [&](std::size_t first, std::size_t last) {
    for (std::size_t i = first; i < last; ++i) {
      if (points[i].statistic < infinity) {
        const auto [p_value, error] = drawn_p_value(toys, points[i], context);
        region.p_values[i] = p_value;
        region.errors[i] = error;
      }
      if (options.progress)
        options.progress(static_cast<double>(++done) / static_cast<double>(points.size()));
    }
  };
  parallel_ranges(points.size(), options.threads, calibrate, options.poll);
}

/// Whether a point is accepted at which this parameter has one of these values.
bool accepts_any(const RegionGrid& region, double alpha, std::size_t interest,
                 const std::vector<double>& values) {
  const std::size_t rows = region.grids[1].size();
  for (std::size_t i = 0; i < region.p_values.size(); ++i) {
    const double value = region.grids[interest][interest == 0 ? i / rows : i % rows];
    if (region.p_values[i] > alpha &&
        std::find(values.begin(), values.end(), value) != values.end())
      return true;
  }
  return false;
}

}  // namespace

RegionGrid confidence_region(FitContext& context, std::array<std::vector<double>, 2> grids) {
  const double critical = root_of_p(context.alpha);
  const Lines given = std::move(grids);
  RegionGrid region;
  // Impossible points can end a region too, and no wider grid then has a border that is rejected.
  constexpr int most_widenings = 4;
  for (int widenings = 1; widenings <= most_widenings; ++widenings) {
    const double reach = critical + (widenings * border_margin);
    Lines borders;
    add_p_values(region, context, lay_grids(region, context, given, reach, borders), reach);
    if (!accepts_any(region, context.alpha, 0, borders[0]) &&
        !accepts_any(region, context.alpha, 1, borders[1]))
      break;
  }
  // The root of -2 ln p is nearly linear across a cell.
  std::vector<double> heights;
  heights.reserve(region.p_values.size());
  const double least = context.alpha * (context.engine == Engine::fits ? 1e-100 : 0.01);
  for (const double p_value : region.p_values)
    heights.push_back(critical - root_of_p(std::clamp(p_value, least, 1.0)));
  region.contours = zero_contours(region.grids[0], region.grids[1], heights);
  const Point& best = context.profile().best().parameters;
  for (std::size_t k = 0; k < given.size(); ++k)
    region.best[k] = context.model.to_signal(best[context.model.nuisances() + k], k);
  return region;
}

}  // namespace polestat::detail
