// The public functions for intervals and belts.
#include <polestat/belt.hpp>
#include <polestat/interval.hpp>

#include "numerics/parallel.hpp"
#include "solver.hpp"

namespace polestat {

bool Interval::is_empty() const { return detail::is_nan(upper); }
bool Interval::contains(double signal) const { return lower <= signal && signal <= upper; }

Interval interval(double observed, const Experiment& experiment, const Options& options) {
  return detail::Solver(experiment, options).interval(observed);
}

std::vector<Interval> intervals(const std::vector<Search>& searches, const Options& options,
                                unsigned threads) {
  std::vector<Interval> results(searches.size());
  detail::parallel_ranges(searches.size(), threads, [&](std::size_t first, std::size_t last) {
    if (options.poll) options.poll();
    for (std::size_t i = first; i < last; ++i) {
      results[i] = interval(searches[i].observed, searches[i].experiment, options);
    }
  });
  return results;
}

std::vector<AcceptedCounts> belt(const Experiment& experiment, const std::vector<double>& signals,
                                 const Options& options, std::optional<double> observed) {
  detail::Solver solver(experiment, options);
  std::vector<AcceptedCounts> rows;
  rows.reserve(signals.size());
  for (const double signal : signals) rows.push_back(solver.belt(signal, observed));
  return rows;
}

}  // namespace polestat
