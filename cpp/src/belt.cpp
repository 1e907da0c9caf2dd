#include <algorithm>
#include <cmath>
#include <polestat/belt.hpp>
#include <stdexcept>

#include "numerics/roots.hpp"
#include "solver.hpp"

namespace polestat {
namespace detail {
namespace {

/// Counts to try, the most likely to be accepted first: the mean, then ever farther either side.
std::vector<Count> candidates(const Outline& outline, double signal) {
  const double mean = outline.mean(signal);
  const double step =
      std::max(1.0, 0.125 * std::min(outline.width(signal), signal + outline.width(0)));
  std::vector<Count> counts;
  for (int i = 0; i <= 24; ++i) {
    counts.push_back(floor_count(std::max(0.0, mean - (i * step))));
    counts.push_back(floor_count(mean + ((i + 1) * step)));
  }
  return counts;
}

}  // namespace

AcceptedCounts Solver::belt(double signal, std::optional<double> observed) {
  if (options_.monotone) {
    throw std::invalid_argument("monotone changes the upper limit, not the belt; leave it off");
  }
  if (method_.traits.conditioned && !observed) {
    throw std::invalid_argument("method " + std::string(method_.name) +
                                " needs observed: conditioning gives each count a belt of its own");
  }
  if (observed) check_count(setup_, "observed", *observed);
  const double events = signal_events(setup_, signal);
  const Query query{floor_count(observed.value_or(0)), 1 - options_.cl};
  const Outline outline = analysis_.ordering(method_.cap(query)).model.outline();
  const Acceptance accepts = method_.belt(analysis_, method_, query, events);

  std::optional<Count> lowest;
  Count highest = 0;
  for (const Count n : candidates(outline, events)) {
    if ((lowest && n >= *lowest && n <= highest) || !accepts(n)) continue;
    lowest = std::min(n, lowest.value_or(n));
    highest = std::max(n, highest);
    // Only an irregular ranking can accept counts that are not consecutive.
    if (outline.regular && outline.mild_efficiency) break;
  }
  if (!lowest) {
    const double middle = std::ceil(outline.mean(events));
    return {middle, middle - 1};
  }
  const double low = real(last_holding_towards(accepts, *lowest, 0));
  if (method_.traits.upper_only) return {low, infinity};
  const Count high = last_holding_towards(accepts, highest, highest_count);
  if (high == highest_count) refuse_far_limit();
  return {low, real(high)};
}

}  // namespace detail

std::vector<AcceptedCounts> belt(const Experiment& experiment, const std::vector<double>& signals,
                                 const Options& options, std::optional<double> observed) {
  detail::Solver solver(experiment, options);
  std::vector<AcceptedCounts> rows;
  rows.reserve(signals.size());
  for (const double signal : signals) rows.push_back(solver.belt(signal, observed));
  return rows;
}

}  // namespace polestat
