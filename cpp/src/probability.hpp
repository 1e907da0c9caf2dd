// The layer under `probability` and its bindings.
#pragma once

#include <memory>
#include <polestat/probability.hpp>

#include "averages/monte_carlo.hpp"

namespace polestat::detail {

/// q(n|s) of one experiment, for any counts and signals. One thread at a time.
class Probabilities {
 public:
  /// Refers to `options`, of which it uses the integration, the seed and the poll.
  Probabilities(const Experiment& experiment, const Options& options, bool ensemble = false);
  Probabilities(const Probabilities&) = delete;
  Probabilities& operator=(const Probabilities&) = delete;

  double operator()(double n, double signal);

 private:
  Setup setup_;
  Precision precision_;
  Integration integration_;
  std::unique_ptr<CountModel> model_;
  double signal_ = not_a_number;
  std::unique_ptr<CountDistribution> distribution_;
};

}  // namespace polestat::detail
