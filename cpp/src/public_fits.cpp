// The public functions of the best fit, and of what follows from it.
#include <algorithm>
#include <cmath>
#include <polestat/polestat.hpp>

#include "building/state.hpp"
#include "methods/best_fit.hpp"
#include "methods/goodness_of_fit.hpp"
#include "methods/impacts.hpp"
#include "methods/process_yields.hpp"
#include "solver.hpp"

namespace polestat {
namespace {

using detail::prepared;

/// Of the usual signal. Any other parameter of interest takes its own range in place of these.
constexpr detail::Range from_zero{0, detail::infinity};
constexpr detail::Range any_signal{-detail::infinity, detail::infinity};
constexpr std::int64_t most_goodness_toys = 1000000000;
/// A fit places the signal to about this share of its error.
constexpr double signal_resolution = 1e-6;

ProcessYields with_names(ProcessYields yields) {
  yields.total.name = "total";
  yields.background.name = "background";
  for (Events& process : yields.processes) {
    if (process.name.empty()) process.name = process.is_signal ? "signal" : "background";
  }
  return yields;
}

ProcessYields yields_before_fit(const detail::Model& model, double signal, const Options& options) {
  if (model.interests == 0) detail::require_non_negative("signal", "", signal);
  const detail::Likelihood likelihood(model);
  const detail::Point start =
      detail::GlobalSearch(likelihood, &options.poll)
          .favoured(likelihood.data(std::vector<double>(model.size())), model.to_fitted(signal));
  return with_names(
      detail::process_yields(model, start, detail::Covariance(likelihood), options.poll));
}

double size_of(const Impact& impact) {
  return std::fmax(0, std::fmax(std::abs(impact.up), std::abs(impact.down)));
}

/// A model with its counts. It merges no channels, since it reports on each.
class Fitter {
 public:
  Fitter(std::shared_ptr<const detail::Model> model, const std::vector<double>& observed,
         const Options& options)
      : model_(std::move(model)),
        prepared_(*model_, options.poll),
        context_(prepared_, observed, options) {
    detail::check_fitted_counts(*model_, observed);
  }

  detail::ReportedFit within(detail::Range signals) { return detail::best_fit(context_, signals); }

  FitReport at(double signal) {
    if (model_->interests == 0) detail::require_non_negative("signal", "", signal);
    return within({signal, signal}).report;
  }

  BestFit converged(detail::Range signals) {
    FitReport report = within(signals).report;
    if (!report.has_converged)
      throw AccuracyError("the fit of the nuisance parameters does not converge");
    return std::move(static_cast<BestFit&>(report));
  }

  ProcessYields postfit_yields() {
    const BestFit best = converged(from_zero);
    const detail::Point point = point_of(best);
    const bool is_inside = context_.likelihood().signals.low < point.back();
    const detail::Covariance covariance(context_.likelihood(), context_.profile().data(), point,
                                        is_inside, context_.options.poll);
    return with_names(detail::process_yields(*model_, point, covariance, context_.options.poll));
  }

  Impacts impacts() {
    const BestFit best = converged(any_signal);
    if (!best.is_unique) {
      throw std::invalid_argument(
          "no single signal fits best, so the effect of the parameters on it is not defined");
    }
    std::vector<std::pair<std::size_t, double>> errors;
    errors.reserve(best.parameters.size());
    for (const FittedParameter& one : best.parameters)
      errors.emplace_back(errors.size(), one.error);
    std::vector<double> moves = detail::impacts(context_, point_of(best), errors);
    const double noise = signal_resolution * std::min(best.plus, 1 + std::abs(best.signal));
    for (double& move : moves) move = std::abs(move) < noise ? 0 : move;
    Impacts ranked{best.signal, {}};
    auto next = moves.begin();
    for (const FittedParameter& one : best.parameters)
      ranked.parameters.push_back({one.name, *next++, *next++, *next++, *next++});
    std::stable_sort(
        ranked.parameters.begin(), ranked.parameters.end(),
        [](const Impact& one, const Impact& other) { return size_of(one) > size_of(other); });
    return ranked;
  }

  GoodnessOfFit goodness_of_fit(std::int64_t toys) {
    detail::require(toys >= 1 && toys <= most_goodness_toys, "toys", "", "between 1 and 1e9",
                    detail::real(toys));
    return detail::goodness_of_fit(context_, point_of(converged(from_zero)), from_zero,
                                   static_cast<std::uint32_t>(toys));
  }

 private:
  [[nodiscard]] detail::Point point_of(const BestFit& best) const {
    detail::Point point;
    for (const FittedParameter& parameter : best.parameters) point.push_back(parameter.value);
    point.push_back(model_->to_fitted(best.signal));
    return point;
  }

  std::shared_ptr<const detail::Model> model_;
  detail::PreparedModel prepared_;
  detail::FitContext context_;
};

}  // namespace

FitReport fit_report(const std::vector<double>& observed, const Model& model,
                     const Options& options) {
  return Fitter(prepared(model), observed, options).within(from_zero).report;
}

FitReport fit_report(const std::vector<double>& observed, const Combination& combination,
                     const Options& options) {
  return Fitter(prepared(combination), observed, options).within(from_zero).report;
}

FitReport fit_at(const std::vector<double>& observed, const Model& model, double signal,
                 const Options& options) {
  return Fitter(prepared(model, signal != 0), observed, options).at(signal);
}

FitReport fit_at(const std::vector<double>& observed, const Combination& combination, double signal,
                 const Options& options) {
  return Fitter(prepared(combination, signal != 0), observed, options).at(signal);
}

BestFit fit(const std::vector<double>& observed, const Model& model, const Options& options) {
  return Fitter(prepared(model), observed, options).converged(from_zero);
}

BestFit fit(const std::vector<double>& observed, const Combination& combination,
            const Options& options) {
  return Fitter(prepared(combination), observed, options).converged(from_zero);
}

ProcessYields postfit_yields(const std::vector<double>& observed, const Model& model,
                             const Options& options) {
  return Fitter(prepared(model), observed, options).postfit_yields();
}

ProcessYields postfit_yields(const std::vector<double>& observed, const Combination& combination,
                             const Options& options) {
  return Fitter(prepared(combination), observed, options).postfit_yields();
}

ProcessYields prefit_yields(const Model& model, double signal, const Options& options) {
  return yields_before_fit(*prepared(model, signal != 0), signal, options);
}

ProcessYields prefit_yields(const Combination& combination, double signal, const Options& options) {
  return yields_before_fit(*prepared(combination, signal != 0), signal, options);
}

Impacts impacts(const std::vector<double>& observed, const Model& model, const Options& options) {
  return Fitter(prepared(model), observed, options).impacts();
}

Impacts impacts(const std::vector<double>& observed, const Combination& combination,
                const Options& options) {
  return Fitter(prepared(combination), observed, options).impacts();
}

GoodnessOfFit goodness_of_fit(const std::vector<double>& observed, const Model& model,
                              std::int64_t toys, const Options& options) {
  return Fitter(prepared(model), observed, options).goodness_of_fit(toys);
}

GoodnessOfFit goodness_of_fit(const std::vector<double>& observed, const Combination& combination,
                              std::int64_t toys, const Options& options) {
  return Fitter(prepared(combination), observed, options).goodness_of_fit(toys);
}

}  // namespace polestat
