// One experiment and one set of options: the layer under the public functions and the bindings.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <polestat/belt.hpp>
#include <polestat/interval.hpp>

#include "counts/monte_carlo.hpp"
#include "methods/method.hpp"

namespace polestat::detail {

/// How an interval differs when it is one term of a sum over pseudo-experiments.
struct Purpose {
  /// Leaves out the notes and the errors, and allows counts and values somewhat beyond the
  /// supported range.
  bool ensemble = false;
  /// An upper limit above this signal may be given as infinite.
  double ceiling = infinity;
  /// Added to the seed, so that the errors of different pseudo-experiments average out.
  std::uint64_t salt = 0;
};

void check_observed(const MethodEntry& method, double observed);

/// The limits and the gaps, for `gain` events per unit of the user's signal.
Interval to_interval(const Accepted& accepted, double gain);

/// Keeps what several counts or signals have in common. It refers to `options`. One thread at a
/// time.
class Solver {
 public:
  Solver(const Experiment& experiment, const Options& options, Purpose purpose = {});
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;

  Interval interval(double observed);
  AcceptedCounts belt(double signal, std::optional<double> observed);

 private:
  /// Whether tables of q would be too large, so that the tails are summed over points of the
  /// priors.
  [[nodiscard]] bool needs_points() const;
  /// From now on, this many quasi-random draws.
  void draw(Count samples);
  /// Returns false if more draws are needed.
  bool add_errors(Interval& result, const Query& query) const;

  const Options& options_;
  const MethodEntry& method_;
  Purpose purpose_;
  Setup setup_;
  Precision precision_;
  std::unique_ptr<Draws> draws_;
  Analysis analysis_;
};

}  // namespace polestat::detail
