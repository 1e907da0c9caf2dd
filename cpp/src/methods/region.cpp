#include "methods/region.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <polestat/errors.hpp>

#include "likelihood/toys.hpp"
#include "methods/interests.hpp"
#include "numerics/parallel.hpp"

namespace polestat::detail {
namespace {

/// A grid of its own reaches to where the root of t is this much above that of Wilks's contour, and
/// as much farther each time that toys accept a point on its border.
constexpr double border_margin = 0.4;
/// A p-value far from 1 - cl may have this share of the difference as its error.
constexpr double far_error_share = 0.2;
/// The first draws of a point hold this many in a tail of the size 1 - cl.
constexpr double first_draws_in_tail = 12;

/// The points along each axis of a grid of its own. With 33, a cell is a sixth of a standard error.
std::size_t own_grid_size(const FitContext& context) {
  const bool is_cheap = context.engine == Engine::fits && !is_costly(context.likelihood());
  return is_cheap ? 81 : 33;
}

/// It spans the values of one parameter at which the root of t can be below `reach`, and has a line
/// through each of the minima there.
std::vector<double> own_grid(FitContext& context, std::size_t interest, double reach) {
  const Model model = interest == 0 ? context.model.with_interests_swapped() : context.model;
  const Likelihood likelihood(model);
  GlobalSearch search(likelihood, &context.options.poll);
  std::vector<Point> starts;
  for (const Fit& minimum : context.profile().minima()) {
    Point& start = starts.emplace_back(minimum.parameters);
    if (interest == 0) std::swap(start[start.size() - 2], start.back());
  }
  Profile profile(search, likelihood.data(context.counts), Profile::Effort::thorough, starts);
  const auto [low, high] = pieces_below(profile, reach).ends();
  if (!is_finite(high - low)) {
    throw AccuracyError("the data do not bound " + model.labels().back() +
                        ", so the region has no end; give that parameter a grid or a range");
  }
  const Range span{model.to_signal(low, 1), model.to_signal(high, 1)};
  std::vector<double> grid(own_grid_size(context));
  const double step = (span.high - span.low) / static_cast<double>(grid.size() - 1);
  for (std::size_t i = 0; i < grid.size(); ++i)
    grid[i] = span.low + (static_cast<double>(i) * step);
  grid.back() = span.high;
  for (const Fit& minimum : profile.minima()) {
    const double value = model.to_signal(minimum.signal(), 1);
    const double line = std::round((value - span.low) / step);
    const bool is_inner = line > 0 && line < static_cast<double>(grid.size() - 1);
    if (is_inner && 2 * (minimum.nll - profile.best().nll) < square(reach))
      grid[static_cast<std::size_t>(line)] = value;
  }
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

Estimate drawn_p_value(const PlainToys& toys, const TestedPoint& tested,
                       const FitContext& context) {
  const double alpha = context.alpha;
  const Sampler sample = sampler_of(toys, tested, 1);
  std::uint32_t points = 8;
  while (points * Sobol::scrambles * alpha < first_draws_in_tail) points *= 2;
  for (; points <= 1U << 20U; points *= 2) {
    const auto [p_value, scatter] = sample(0, points).ratio();
    // The scatter of a few scrambles can be small by chance. Quasi-random draws seldom do better
    // than a third of the binomial error, and one draw is the least that shows.
    const double draws = Sobol::scrambles * points;
    const double binomial = std::sqrt(p_value * (1 - p_value) / draws);
    const double error = std::max({scatter, binomial / 3, 1 / draws});
    if (error <=
        std::max(context.options.tolerance * alpha, far_error_share * std::abs(p_value - alpha)))
      return {p_value, error};
  }
  refuse_noise();
}

void add_p_values(RegionGrid& region, FitContext& context, double reach) {
  const std::vector<TestedPoint> points = fits_on(context, region);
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

/// Whether a point is accepted on the border of this parameter's grid, and within its range.
bool is_cut_off(const RegionGrid& region, const FitContext& context, std::size_t interest) {
  const Model& model = context.model;
  const auto [low, high] = model.parameters[model.nuisances() + interest].range;
  const std::vector<double>& grid = region.grids[interest];
  const std::size_t rows = region.grids[1].size();
  for (std::size_t i = 0; i < region.p_values.size(); ++i) {
    const double value = grid[interest == 0 ? i / rows : i % rows];
    const bool is_on_border = (value == grid.front() && value > model.to_signal(low, interest)) ||
                              (value == grid.back() && value < model.to_signal(high, interest));
    if (is_on_border && region.p_values[i] > context.alpha) return true;
  }
  return false;
}

}  // namespace

RegionGrid confidence_region(FitContext& context, std::array<std::vector<double>, 2> grids) {
  const auto root_of_p = [](double p_value) { return std::sqrt(-2 * std::log(p_value)); };
  const double critical = root_of_p(context.alpha);
  RegionGrid region;
  // Impossible points can end a region too, and no wider grid then has a border that is rejected.
  constexpr int most_widenings = 4;
  for (int widenings = 1; widenings <= most_widenings; ++widenings) {
    const double reach = critical + (widenings * border_margin);
    for (std::size_t k = 0; k < grids.size(); ++k)
      region.grids[k] = grids[k].empty() ? own_grid(context, k, reach) : grids[k];
    add_p_values(region, context, reach);
    if (!(grids[0].empty() && is_cut_off(region, context, 0)) &&
        !(grids[1].empty() && is_cut_off(region, context, 1)))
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
  for (std::size_t k = 0; k < grids.size(); ++k)
    region.best[k] = context.model.to_signal(best[context.model.nuisances() + k], k);
  return region;
}

}  // namespace polestat::detail
