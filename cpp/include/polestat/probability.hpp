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

}  // namespace polestat
