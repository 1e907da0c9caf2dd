#include "methods/impacts.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>

#include "likelihood/covariance.hpp"
#include "methods/best_fit.hpp"
#include "numerics/parallel.hpp"

namespace polestat::detail {
namespace {

/// A linear signal may be negative in it.
Profile profile_from(GlobalSearch& search, const Data& data, const Point& start) {
  const Range signals = search.likelihood.parameters.back().range;
  return {search, data, Profile::Effort::usual, {start}, signals};
}

}  // namespace

std::vector<double> impacts(FitContext& context, const Point& best,
                            const std::vector<std::pair<std::size_t, double>>& errors) {
  const Likelihood& likelihood = context.likelihood();
  const Data& data = context.profile().data();
  const Options& options = context.options;
  std::vector<double> shifts(4 * errors.size(), not_a_number);
  const auto refit = [&](std::size_t i) {
    const auto [p, postfit_error] = errors[i / 4];
    const Likelihood::Parameter& parameter = likelihood.parameters.at(p);
    const bool is_down = i % 2 == 1;
    const double error = i % 4 < 2 ? postfit_error : prefit_error(parameter, is_down);
    if (!(error > 0)) return;
    Point start = best;
    start[p] =
        std::clamp(best[p] + (is_down ? -error : error), parameter.range.low, parameter.range.high);
    GlobalSearch search(likelihood, &options.poll);
    search.hold(p, start[p]);
    const Fit fit = profile_from(search, data, start).minima().front();
    if (fit.has_converged && fit.nll < BatchFitter::impossible)
      shifts[i] = context.model.to_signal(fit.signal()) - context.model.to_signal(best.back());
  };
  std::atomic<std::size_t> done{0};
  parallel_ranges(
      shifts.size(), options.threads,
      [&](std::size_t first, std::size_t last) {
        for (std::size_t i = first; i < last; ++i) {
          check_in(&options.poll);
          refit(i);
          if (options.progress)
            options.progress(static_cast<double>(++done) / static_cast<double>(shifts.size()));
        }
      },
      options.poll);
  return shifts;
}

/// The first order misses a parameter whose two shifts have one sign. So a curved parameter is
/// moved along the valley that the covariance gives, and one Newton step of the others follows.
std::vector<double> estimated_impacts(FitContext& context, const Point& best) {
  const Likelihood& likelihood = context.likelihood();
  const Data& data = context.profile().data();
  const Covariance covariance(likelihood, data, best, true, context.options.poll);
  const Point with_signal = covariance.column(likelihood.signal());
  std::vector<bool> is_curved(best.size());
  for (const Likelihood::Scan& scan : likelihood.scans) is_curved[scan.parameter] = true;
  for (const Index p : likelihood.polynomial_parameters) is_curved[p] = true;
  const double per_fitted = context.model.signal_slope(best.back());
  std::vector<double> sizes(likelihood.signal());
  for (std::size_t p = 0; p < sizes.size(); ++p) {
    const double error = covariance.error(p);
    if (is_nan(error)) continue;
    const double first_order = with_signal[p] / error;
    sizes[p] = std::abs(first_order) * per_fitted;
    if (!is_curved[p]) continue;
    check_in(&context.options.poll);
    const Point column = covariance.column(p);
    for (const double side : {-1, 1}) {
      Point moved = best;
      for (std::size_t q = 0; q < moved.size(); ++q) {
        const auto [low, high] = likelihood.parameters[q].range;
        moved[q] = std::clamp(best[q] + (side * column[q] / error), low, high);
      }
      const Point gradient = context.search().evaluate(data, moved).gradient.get(0, best.size());
      const double step =
          (first_order * dot(column, gradient) / error) - dot(with_signal, gradient);
      sizes[p] = std::max(sizes[p], std::abs((side * first_order) + step) * per_fitted);
    }
  }
  return sizes;
}

std::pair<double, double> errors_with_held(FitContext& context, const Point& best,
                                           const std::vector<std::size_t>& held) {
  GlobalSearch search(context.likelihood(), &context.options.poll);
  for (const std::size_t p : held) search.hold(p, best.at(p));
  Profile profile = profile_from(search, context.profile().data(), best);
  const Range ends = one_sigma_range(profile);
  return errors_around(context.model, profile.best().signal(), ends);
}

}  // namespace polestat::detail
