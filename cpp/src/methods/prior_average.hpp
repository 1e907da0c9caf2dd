// The averaging methods for several channels (Conrad and Tegenfeldt, arXiv:physics/0511055).
#pragma once

#include <functional>
#include <optional>

#include "averages/prior_sample.hpp"
#include "methods/fit_context.hpp"
#include "search/accepted.hpp"

namespace polestat::detail {

/// How the priors and the outcomes of one attempt are integrated.
struct Attempt {
  const PriorSample& priors;
  /// Null for a grid, whose outcomes must all be listed.
  const Sobol* sobol;
  unsigned scramble;
  /// How many outcomes to draw at each of a few signals, if they cannot be listed.
  std::uint32_t draws;
};

/// Nothing if the attempt cannot give a result. For a p-value, the upper end of the one segment.
using Trial = std::function<std::optional<Accepted>(const Attempt&)>;

/// A result, or why there is none.
struct Average {
  /// Throws the reason as an `AccuracyError`.
  [[nodiscard]] Accepted value() const;

  std::optional<Accepted> accepted;
  const char* reason = "";
};

/// The result on ever finer grids if the parameters are few and `trial` can; otherwise its mean
/// over the scrambles, with as many points as the tolerance needs. Half of the random points are
/// moved by `shift`, if there is one.
Average averaged(FitContext& context, const Trial& trial, const std::vector<double>& shift);
/// Towards a low background if the counts are more than a sigma below it, and otherwise none.
std::vector<double> shift_for_deficit(const FitContext& context);

/// Where q of the observed counts peaks, and where it has fallen as at an upper limit.
struct Survey {
  double best;
  double limit;
};
Survey survey(const FitContext& context, const PriorSample& priors);

/// The logarithm of q(ranked at or below the observed outcome | no signal).
Estimate multichannel_log_p_value(FitContext& context);

}  // namespace polestat::detail
