// The public functions other than `probability`.
#include <polestat/polestat.hpp>

#include "methods/best_fit.hpp"
#include "numerics/parallel.hpp"
#include "solver.hpp"

namespace polestat {
namespace {

/// It merges no channels, since it reports on each.
FitReport fit_within(detail::Range signals, const std::vector<double>& observed,
                     const Combination& combination, const Options& options) {
  const detail::Model model(combination);
  detail::check_fitted_counts(model, observed);
  detail::PreparedModel prepared(model, options.poll);
  detail::FitContext context(prepared, observed, options);
  return detail::best_fit(context, signals).report;
}

}  // namespace

bool Interval::is_empty() const { return detail::is_nan(upper); }
bool Interval::contains(double signal) const { return lower <= signal && signal <= upper; }

std::vector<std::pair<double, double>> Interval::pieces() const {
  if (is_empty()) return {};
  std::vector<std::pair<double, double>> ranges{{lower, upper}};
  for (const Gap& gap : gaps) {
    ranges.back().second = gap.lower;
    ranges.emplace_back(gap.upper, upper);
  }
  return ranges;
}

Interval interval(double observed, const Experiment& experiment, const Options& options) {
  return detail::Solver(experiment, options).interval({observed});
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

Interval interval(const std::vector<double>& observed, const Combination& combination,
                  const Options& options) {
  return detail::Solver(combination, options).interval(observed);
}

SignificanceEstimate significance(const std::vector<double>& observed,
                                  const Combination& combination, const Options& options) {
  return detail::Solver(combination, options).significance(observed);
}

SignificanceEstimate significance(double observed, const Experiment& experiment,
                                  const Options& options) {
  return detail::Solver(experiment, options).significance({observed});
}

Significance significance(double observed, const Experiment& experiment) {
  const SignificanceEstimate found = significance(observed, experiment, {});
  return {found.p_value, found.z};
}

HypoTest hypotest(double observed, const Experiment& experiment, double signal,
                  const Options& options) {
  return detail::Solver(experiment, options).hypotest({observed}, {signal});
}

HypoTest hypotest(const std::vector<double>& observed, const Combination& combination,
                  double signal, const Options& options) {
  return detail::Solver(combination, options).hypotest(observed, {signal});
}

FitReport fit_report(const std::vector<double>& observed, const Combination& combination,
                     const Options& options) {
  return fit_within({0, detail::infinity}, observed, combination, options);
}

FitReport fit_at(const std::vector<double>& observed, const Combination& combination, double signal,
                 const Options& options) {
  detail::require_non_negative("signal", "", signal);
  return fit_within({signal, signal}, observed, combination, options);
}

BestFit fit(const std::vector<double>& observed, const Combination& combination,
            const Options& options) {
  FitReport report = fit_report(observed, combination, options);
  if (!report.has_converged)
    throw AccuracyError("the fit of the nuisance parameters does not converge");
  return std::move(static_cast<BestFit&>(report));
}

}  // namespace polestat
