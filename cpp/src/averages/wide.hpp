// Counts that spread over too many values to tabulate. Nothing in their distribution changes faster
// than a Poisson does, so it is interpolated, and its sums take few terms.
#pragma once

#include <memory>
#include <optional>

#include "averages/count_model.hpp"
#include "averages/count_table.hpp"
#include "numerics/log_interpolant.hpp"

namespace polestat::detail {

/// It refers to the precision. One thread at a time.
class InterpolatedCounts {
 public:
  InterpolatedCounts(std::shared_ptr<CountTable> table, LowerTail tail, const Precision& precision);
  InterpolatedCounts(const InterpolatedCounts&) = delete;
  InterpolatedCounts& operator=(const InterpolatedCounts&) = delete;

  [[nodiscard]] Count mean() const { return floor_count(table_->mean()); }
  /// The logarithms of P(N = n), P(N <= n) and P(N > n).
  double log_probability(Count n) { return n < 0 ? -infinity : probability_(n); }
  double log_at_most(Count n) { return n < 0 ? -infinity : at_most_(n); }
  double log_above(Count n) { return n < 0 ? 0 : above_(n); }
  /// The mean and the variance, given that the count is at most `background_limit`.
  std::array<double, 2> conditional_moments(Count background_limit);

 private:
  double exact_log_probability(Count n);
  /// The log-probability of all counts from `first` to `last`.
  double log_mass(Count first, Count last);
  /// The error that quadrature leaves in a probability near `n`, or in a sum of `many`.
  [[nodiscard]] double log_floor(Count n, bool many) const;

  std::shared_ptr<CountTable> table_;
  LowerTail tail_;
  const Precision& precision_;
  /// Null unless the count is a sum of two.
  std::array<std::unique_ptr<InterpolatedCounts>, 2> parts_;
  LogInterpolant probability_;
  LogInterpolant at_most_;
  LogInterpolant above_;
};

/// The sum of a signal count and such a background count. It refers to all of its arguments.
std::unique_ptr<CountDistribution> interpolated_distribution(Mixture& efficiency, double signal,
                                                             InterpolatedCounts& background,
                                                             std::optional<Count> background_limit,
                                                             const Precision& precision);

}  // namespace polestat::detail
