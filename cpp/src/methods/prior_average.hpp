// The averaging methods for several channels (Conrad and Tegenfeldt, arXiv:physics/0511055).
#pragma once

#include <functional>
#include <optional>

#include "averages/prior_sample.hpp"
#include "methods/fit_context.hpp"
#include "search/accepted.hpp"

namespace polestat::detail {

/// One way to integrate over the priors and the outcomes: a grid, or one scramble of Sobol's
/// sequence.
struct PriorIntegration {
  const PriorSample& priors;
  /// Null for a grid, whose outcomes must all be listed.
  const Sobol* sobol;
  unsigned scramble;
  /// How many outcomes to draw at each of a few signals, if they cannot be listed.
  std::uint32_t draws;
};

/// Computes a result with one integration, or nothing if that cannot give it. A p-value is returned
/// as the upper end of a single segment.
using ResultFunction = std::function<std::optional<Accepted>(const PriorIntegration&)>;

/// A result, or why there is none.
struct AveragedResult {
  /// Throws the reason as an `AccuracyError`.
  [[nodiscard]] Accepted value() const;

  std::optional<Accepted> accepted;
  const char* reason = "";
};

/// The result on ever finer grids if the parameters are few and `result_of` can; otherwise its mean
/// over the scrambles, with as many points as the tolerance needs. Half of the random points are
/// moved by `shift`, if there is one.
AveragedResult average_over_priors(FitContext& context, const ResultFunction& result_of,
                                   const std::vector<double>& shift);
/// A shift of the scores towards a low background if the counts are more than a sigma below it.
/// Otherwise it is empty.
std::vector<double> shift_for_deficit(const FitContext& context);

/// Where q of the observed counts peaks, and where it has fallen as at an upper limit.
struct SignalScale {
  double best;
  double limit;
};
SignalScale signal_scale(const FitContext& context, const PriorSample& priors);

/// The logarithm of q(ranked at or below the observed outcome | no signal).
Estimate multichannel_log_p_value(FitContext& context);

}  // namespace polestat::detail
