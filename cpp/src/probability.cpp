#include "probability.hpp"

#include <cmath>

namespace polestat {
namespace detail {
namespace {

Setup in_range(const Experiment& experiment, const Options& options, bool leeway) {
  check(options);
  Setup setup(experiment);
  check_range(setup, leeway);
  if (!leeway) setup.model.require_whole_sidebands();
  return setup;
}

}  // namespace

Probabilities::Probabilities(const Experiment& experiment, const Options& options, bool ensemble)
    : setup_(in_range(experiment, options, ensemble)),
      // A sum over counts needs each only to a small absolute error, which is much cheaper.
      precision_(ensemble ? Precision::for_limits(1e-2, &options.poll)
                          : Precision::for_tails(&options.poll)),
      integration_(setup_, options, precision_, {ensemble ? 8192 : 131072, options.seed, true}),
      model_(integration_.integrator->model()) {}

double Probabilities::operator()(double n, double signal) {
  require_count("n", "", n);
  require(n <= real(highest_count), "n", "", "at most 4e7, the supported range", n);
  if (signal != signal_) {
    distribution_ = model_->at(signal_events(setup_, signal));
    signal_ = signal;
  }
  return std::exp(distribution_->log_probability(floor_count(n)).value);
}

}  // namespace detail

double probability(double n, double signal, const Experiment& experiment,
                   std::optional<MonteCarlo> integration) {
  Options options;
  options.integration = integration;
  return detail::Probabilities(experiment, options)(n, signal);
}

}  // namespace polestat
