// Counts that spread over too many values to lay them all out. Nothing in their distribution
// changes faster than a Poisson does, so it is interpolated, and its sums take few terms.
#pragma once

#include <memory>
#include <optional>

#include "averages/count_model.hpp"
#include "averages/count_table.hpp"
#include "numerics/log_interpolant.hpp"

namespace polestat::detail {

/// It refers to the precision. One thread at a time.
class WideCounts {
 public:
  WideCounts(std::shared_ptr<CountTable> table, LowerTail tail, const Precision& precision);
  WideCounts(const WideCounts&) = delete;
  WideCounts& operator=(const WideCounts&) = delete;

  [[nodiscard]] Count mean() const { return floor_count(table_->mean()); }
  /// The logarithms of P(N = n), P(N <= n) and P(N > n).
  double log_probability(Count n) { return n < 0 ? -infinity : probability_(n); }
  double log_at_most(Count n) { return n < 0 ? -infinity : at_most_(n); }
  double log_above(Count n) { return n < 0 ? 0 : above_(n); }
  /// The mean and the variance, given that the count is at most `background_limit`.
  std::array<double, 2> capped_moments(Count background_limit);

 private:
  double exact_log_probability(Count n);
  /// Of the counts from `first` to `last`.
  double log_mass(Count first, Count last);
  /// The error that quadrature leaves in a probability near `n`, or in a sum of `many`.
  [[nodiscard]] double log_floor(Count n, bool many) const;

  std::shared_ptr<CountTable> table_;
  LowerTail tail_;
  const Precision& precision_;
  /// Null unless the count is a sum of two.
  std::array<std::unique_ptr<WideCounts>, 2> parts_;
  LogInterpolant probability_;
  LogInterpolant at_most_;
  LogInterpolant above_;
};

/// What `Convolution` gives, for such counts. It refers to all of its arguments.
std::unique_ptr<CountDistribution> interpolated_distribution(Mixture& efficiency, double signal, WideCounts& background,
                                  std::optional<Count> background_limit, const Precision& precision);

}  // namespace polestat::detail
