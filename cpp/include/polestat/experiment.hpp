#pragma once

#include <polestat/distributions.hpp>

namespace polestat {

/// The count is Poisson with mean efficiency * signal + background_efficiency * background.
struct Experiment {
  Quantity background = 0.0;
  /// Any positive scale: with efficiency times luminosity, the signal is a cross section.
  Quantity efficiency = 1.0;
  Quantity background_efficiency = 1.0;
  /// Joins the two efficiencies by a Gaussian copula. Both must be uncertain if it is not zero.
  double correlation = 0.0;
};

}  // namespace polestat
