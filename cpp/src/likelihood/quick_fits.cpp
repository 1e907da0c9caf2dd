#include "likelihood/quick_fits.hpp"

#include <algorithm>
#include <vector>

#include "likelihood/profile.hpp"

namespace polestat::detail {
namespace {

constexpr int first_steps = 9;
constexpr int careful_steps = 40;
/// The scan's grid can miss the bottom of a valley by this much.
constexpr double grid_error = 0.03;

}  // namespace

QuickFits::Minima QuickFits::descend(Range signal, double tolerance, bool is_careful) {
  fitter_.minimise(signal, tolerance, is_careful ? careful_steps : first_steps);
  // A mild likelihood has a second valley only for data far from the model, which toys rarely are.
  const bool is_scanned = is_careful || !likelihood_.is_mild;
  if (is_scanned) fitter_.scan(false);
  Minima minima{};
  for (std::size_t lane = 0; lane < fitter_.lanes; ++lane) {
    const double distance = fitter_.distance_to_minimum(0, lane);
    const bool has_stalled = !(distance < tolerance);
    minima[lane] = {distance < 1 ? fitter_.nll(0, lane) : not_a_number,
                    fitter_.parameters(likelihood_.signal(), lane),
                    has_stalled ? stalled_error(distance) : 0, has_stalled};
    for (std::size_t k = 0; is_scanned && k < likelihood_.scans.size(); ++k)
      minima[lane].possible_gain += std::max(fitter_.jump_gain(k, lane) + grid_error, 0.0);
  }
  return minima;
}

/// Each lane takes its best jump, and goes on for as long as that leads lower.
QuickFits::Minima QuickFits::descend_and_jump(Range signal, double tolerance) {
  Minima minima = descend(signal, tolerance, true);
  std::array<bool, most_lanes> is_settled{};
  for (int round = 0; round < 3; ++round) {
    std::array<Point, most_lanes> before;
    std::array<double, most_lanes> promises{};
    for (std::size_t lane = 0; lane < fitter_.lanes; ++lane) {
      std::size_t best = 0;
      for (std::size_t k = 0; k < likelihood_.scans.size() && !is_settled[lane]; ++k) {
        const double promise = fitter_.jump_gain(k, lane) + grid_error;
        if (promise > promises[lane]) promises[lane] = promise, best = k;
      }
      is_settled[lane] = promises[lane] == 0;
      before[lane] = fitter_.parameters.get(lane, likelihood_.parameters.size());
      if (!is_settled[lane])
        fitter_.parameters(likelihood_.scans[best].parameter, lane) =
            fitter_.jump_target(best, lane);
    }
    if (*std::max_element(promises.begin(), promises.end()) == 0) break;
    const Minima reached = descend(signal, tolerance, true);
    for (std::size_t lane = 0; lane < fitter_.lanes; ++lane) {
      const bool is_lower =
          !is_nan(reached[lane].nll) && !(minima[lane].nll < reached[lane].nll + (3 * tolerance));
      if (!is_settled[lane] && is_lower) {
        minima[lane] = reached[lane];
        continue;
      }
      is_settled[lane] = true;
      minima[lane].possible_gain -= promises[lane];
      fitter_.parameters.set(lane, before[lane]);
    }
  }
  return minima;
}

QuickFits::Statistics QuickFits::fit(double tolerance, bool is_careful) {
  const auto minimise = [&](Range signal) {
    return is_careful ? descend_and_jump(signal, tolerance) : descend(signal, tolerance, false);
  };
  Minima tested = minimise({signal_, signal_});
  Minima best = minimise(likelihood_.signals);
  if (is_careful && likelihood_.is_steep()) {
    // The second fit may have found a better valley, or gone on where the first had stalled.
    const auto keep_lower = [&](Minima& minima, const Minima& again) {
      for (std::size_t lane = 0; lane < fitter_.lanes; ++lane) {
        if (!is_nan(again[lane].nll) && !(minima[lane].nll < again[lane].nll + tolerance))
          minima[lane] = again[lane];
      }
    };
    keep_lower(tested, descend({signal_, signal_}, tolerance, true));
    keep_lower(best, descend(likelihood_.signals, tolerance, true));
  }
  Statistics statistics{};
  for (std::size_t lane = 0; lane < fitter_.lanes; ++lane) {
    const double value = is_nan(tested[lane].nll + best[lane].nll)
                             ? not_a_number
                             : test_statistic(signal_, tested[lane].nll, best[lane].signal,
                                              best[lane].nll, one_sided_);
    statistics[lane] = {
        value,
        {value - (2 * tested[lane].possible_gain), value + (2 * best[lane].possible_gain)},
        tested[lane].has_stalled || best[lane].has_stalled};
  }
  return statistics;
}

}  // namespace polestat::detail
