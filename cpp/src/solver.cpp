#include "solver.hpp"

#include <cmath>
#include <stdexcept>

namespace polestat::detail {
namespace {

Setup checked_setup(const Experiment& experiment, const Options& options, Purpose purpose) {
  check(options);
  Setup setup = prepare(experiment);
  check_range(setup, purpose.ensemble);
  if (options.monotone && !setup.known_background()) {
    throw std::invalid_argument("monotone needs a background that is known exactly");
  }
  return setup;
}

}  // namespace

void check(const Options& options) {
  const double cl = options.cl;
  if (cl >= 50 && cl < 100) {
    throw std::invalid_argument("cl must be a fraction, got " + show(cl) + "; did you mean " +
                                show(cl / 100) + "?");
  }
  // The bound admits five sigma, one-sided or two-sided, however it was rounded.
  require(cl >= 0.5 && cl <= 0.9999998, "cl", "", "between 0.5 and 0.9999998 (five sigma)", cl);
  if (options.monotone && options.method != Method::fc) {
    throw std::invalid_argument("monotone applies only to method fc, got " +
                                std::string(method_name(options.method)));
  }
  if (options.integration) check(*options.integration);
}

Solver::Solver(const Experiment& experiment, const Options& options, Purpose purpose)
    : options_(options),
      method_(entry(options.method)),
      purpose_(purpose),
      setup_(checked_setup(experiment, options, purpose)),
      precision_(Precision::for_limits((setup_.has_plateau() ? 1e-4 : 1) * (1 - options.cl),
                                       &options.poll)),
      draws_(options.integration && !setup_.known() && method_.traits.integrates
                 ? std::make_unique<Draws>(setup_, *options.integration, precision_)
                 : nullptr),
      analysis_(draws_ ? Analysis(draws_->source(setup_)) : Analysis(setup_, precision_)) {}

}  // namespace polestat::detail
