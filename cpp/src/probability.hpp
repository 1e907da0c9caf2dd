// Probabilities and significances of one channel, under the public functions and the bindings.
#pragma once

#include <memory>
#include <polestat/probability.hpp>

#include "counts/monte_carlo.hpp"

namespace polestat::detail {

/// q(n|s) of one experiment, for any counts and signals. One thread at a time.
class Probabilities {
 public:
  /// Refers to `options`, of which it uses the integration and the poll.
  Probabilities(const Experiment& experiment, const Options& options, bool ensemble = false);
  Probabilities(const Probabilities&) = delete;
  Probabilities& operator=(const Probabilities&) = delete;

  double operator()(double n, double signal);

 private:
  Setup setup_;
  Precision precision_;
  std::unique_ptr<Draws> draws_;
  std::unique_ptr<Source> source_;
  std::unique_ptr<CountModel> model_;
  double signal_ = not_a_number;
  std::unique_ptr<Slice> slice_;
};

/// Uses the poll of `options`.
Significance significance(double observed, const Experiment& experiment, const Options& options);

}  // namespace polestat::detail
