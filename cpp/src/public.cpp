// The public functions other than `probability` and those of the fit.
#include <polestat/polestat.hpp>

#include "building/state.hpp"
#include "numerics/parallel.hpp"
#include "solver.hpp"

namespace polestat {
namespace {

/// An error of 3 % in the p-value moves the contour by 0.5 % of its radius.
constexpr double region_tolerance = 0.03;

std::vector<Note> notes_of(const std::vector<detail::Remark>& remarks) {
  std::vector<Note> notes;
  notes.reserve(remarks.size());
  for (const detail::Remark& remark : remarks) notes.push_back(remark.note);
  return notes;
}

/// Without `observed`, the nuisance parameters are at their nominal values.
ExpectedLimits bands(std::shared_ptr<const detail::Model> model,
                     const std::optional<std::vector<double>>& observed, const Options& options) {
  if (options.method != Method::cls_profile && options.method != Method::cls_asymptotic) {
    throw std::invalid_argument(
        "expected limits need the method cls-profile or cls-asymptotic, got " +
        std::string(method_name(options.method)));
  }
  const auto [limits, remarks] =
      detail::Solver(std::move(model), options).expected_limits(observed, {-2, -1, 0, 1, 2});
  ExpectedLimits expected;
  for (const detail::Estimate& limit : limits) {
    expected.limits.push_back(limit.value);
    expected.errors.push_back(limit.error);
  }
  expected.notes = notes_of(remarks);
  return expected;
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

Interval interval(const std::vector<double>& observed, const Model& model, const Options& options) {
  return detail::Solver(detail::prepared(model), options).interval(observed);
}

SignificanceEstimate significance(const std::vector<double>& observed, const Model& model,
                                  const Options& options) {
  return detail::Solver(detail::prepared(model), options).significance(observed);
}

HypoTest hypotest(const std::vector<double>& observed, const Model& model, double signal,
                  const Options& options) {
  return detail::Solver(detail::prepared(model), options).hypotest(observed, {signal});
}

HypoTest hypotest(const std::vector<double>& observed, const Model& model, double signal) {
  auto made = detail::prepared(model);
  const Options options{made->starts_at_zero() ? Method::cls_profile : Method::fc_profile};
  return detail::Solver(std::move(made), options).hypotest(observed, {signal});
}

HypoTest hypotest(const std::vector<double>& observed, const Model& model, const PoiPair& point,
                  const Options& options) {
  return detail::Solver(detail::prepared(model), options).hypotest(observed, {point[0], point[1]});
}

Region region(const std::vector<double>& observed, const Model& model) {
  Options options{Method::fc_profile};
  options.tolerance = region_tolerance;
  return region(observed, model, options);
}

Region region(const std::vector<double>& observed, const Model& model, const Options& options) {
  return region(observed, model, {}, {}, options);
}

Region region(const std::vector<double>& observed, const Model& model, std::vector<double> x,
              std::vector<double> y, const Options& options) {
  const detail::NotedRegion grid = detail::Solver(detail::prepared(model), options)
                                       .region(observed, {std::move(x), std::move(y)});
  const auto in_rows = [&](const std::vector<double>& values) {
    const auto width = static_cast<std::ptrdiff_t>(grid.grids[1].size());
    std::vector<std::vector<double>> rows;
    for (auto row = values.begin(); row != values.end(); row += width)
      rows.emplace_back(row, row + width);
    return rows;
  };
  return {grid.grids[0], grid.grids[1], in_rows(grid.p_values), in_rows(grid.errors),
          grid.best,     grid.contours, notes_of(grid.remarks)};
}

ExpectedLimits expected_limits(const std::vector<double>& observed, const Model& model,
                               const Options& options) {
  return bands(detail::prepared(model), observed, options);
}

ExpectedLimits prefit_expected_limits(const Model& model, const Options& options) {
  return bands(detail::prepared(model), std::nullopt, options);
}

ExpectedLimits expected_limits(const std::vector<double>& observed, const Combination& combination,
                               const Options& options) {
  return bands(detail::prepared(combination), observed, options);
}

ExpectedLimits prefit_expected_limits(const Combination& combination, const Options& options) {
  return bands(detail::prepared(combination), std::nullopt, options);
}

}  // namespace polestat
