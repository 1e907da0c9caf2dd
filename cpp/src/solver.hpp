// One experiment and one set of options: the layer under the public functions and the bindings.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <polestat/belt.hpp>
#include <polestat/interval.hpp>
#include <polestat/probability.hpp>

#include "counts/monte_carlo.hpp"
#include "methods/method.hpp"

namespace polestat::detail {

/// Throws `std::invalid_argument` if the options make no sense for any experiment.
void check(const Options& options);

/// How an interval differs when it is one term of a sum over pseudo-experiments.
struct Purpose {
  /// Leaves out the notes, and allows counts and values somewhat beyond the supported range.
  bool ensemble = false;
  /// An upper limit above this signal may be given as infinite.
  double ceiling = infinity;
};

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
  Accepted accept(Analysis& analysis, Selection selection, const Query& query) const;
  void add_errors(Interval& result, const Query& query) const;
  void add_notes(Interval& result, const Query& query);

  const Options& options_;
  const MethodEntry& method_;
  Purpose purpose_;
  Setup setup_;
  Precision precision_;
  std::unique_ptr<Draws> draws_;
  Analysis analysis_;
};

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
