#include "probability.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/quadrature.hpp"
#include "numerics/special.hpp"

namespace polestat {
namespace detail {

Probabilities::Probabilities(const Experiment& experiment, const Options& options, bool ensemble)
    : setup_(prepare(experiment)),
      // A sum over counts needs each only to a small absolute error, which is much cheaper.
      precision_(ensemble ? Precision::for_limits(1e-2, &options.poll)
                          : Precision::for_tails(&options.poll)) {
  check_range(setup_, ensemble);
  if (options.integration) {
    check(*options.integration);
    draws_ = std::make_unique<Draws>(setup_, *options.integration, precision_);
  }
  source_ = draws_ ? draws_->source(setup_) : quadrature_source(setup_, precision_);
  model_ = source_->model();
}

double Probabilities::operator()(double n, double signal) {
  require_count("n", "", n);
  require(n <= real(highest_count), "n", "", "at most 4e6, the supported range", n);
  if (signal != signal_) {
    slice_ = model_->at(signal_events(setup_, signal));
    signal_ = signal;
  }
  return std::exp(slice_->log_probability(floor_count(n)).value);
}

Significance significance(double observed, const Experiment& experiment, const Options& options) {
  const Setup setup = prepare(experiment);
  check_range(setup);
  check_count(setup, "observed", observed);
  if (observed == 0) return {1, -infinity};
  const Precision precision = Precision::for_tails(&options.poll);
  const auto average = [&](const Parameter& parameter, const auto& log_term) {
    if (!parameter.shape) return log_term(parameter.nominal);
    return log_normal_average([&](double z) { return log_term(parameter.at_score(z)); }, precision);
  };
  // P(N >= n | mean) is the lower incomplete gamma function P(n, mean).
  const auto log_tail = [&](double (*tail)(double, double)) {
    return average(setup.background_efficiency, [&](double efficiency) {
      return average(setup.background,
                     [&](double level) { return tail(observed, efficiency * level); });
    });
  };
  // The smaller tail keeps its digits.
  if (observed > setup.mean_background()) {
    const double log_p = log_tail(log_gamma_lower);
    return {std::exp(log_p), -normal_quantile_of_log(log_p)};
  }
  const double log_rest = log_tail(log_gamma_upper);
  return {-std::expm1(log_rest), normal_quantile_of_log(log_rest)};
}

}  // namespace detail

double probability(double n, double signal, const Experiment& experiment,
                   std::optional<MonteCarlo> integration) {
  Options options;
  options.integration = integration;
  return detail::Probabilities(experiment, options)(n, signal);
}

Significance significance(double observed, const Experiment& experiment) {
  return detail::significance(observed, experiment, {});
}

}  // namespace polestat
