#pragma once

#include <optional>
#include <polestat/experiment.hpp>
#include <polestat/options.hpp>

namespace polestat {

/// q(n|s): the Poisson probability of `n`, averaged over the uncertainties.
double probability(double n, double signal, const Experiment& experiment,
                   std::optional<MonteCarlo> integration = std::nullopt);

struct Significance {
  /// The probability of the observed count or more without a signal. It underflows past z = 38.
  double p_value;
  /// The same as a one-sided number of standard deviations. It does not underflow.
  double z;
};

Significance significance(double observed, const Experiment& experiment);

/// With standard errors from random draws, which are zero without them.
struct SignificanceEstimate : Significance {
  double p_value_error = 0;
  double z_error = 0;
};

/// The method is fc, profile or fc-profile. The tolerance is relative to the p-value.
SignificanceEstimate significance(double observed, const Experiment& experiment,
                                  const Options& options);

}  // namespace polestat
