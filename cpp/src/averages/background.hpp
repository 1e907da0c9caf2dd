#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "averages/count_table.hpp"

namespace polestat::detail {

/// The distribution of the background count, given that it is at most `background_limit` if there
/// is one.
///
/// Its bulk is tabulated for convolutions, in order of falling count, with a zero beyond each end.
class Background {
 public:
  Background(std::shared_ptr<CountTable> table, std::optional<Count> background_limit,
             const Precision& precision);

  /// log P(count <= background_limit) before conditioning.
  [[nodiscard]] double log_mass() const { return log_mass_; }
  /// The mean and the variance, given that the count is at most the limit.
  [[nodiscard]] std::array<double, 2> conditional_moments() const;
  double log_probability(Count n) { return table_->log_probability(n) - log_mass_; }

  /// Tabulates the counts up to `n` + 1, or all that are not negligible.
  void tabulate_up_to(Count n) {
    if (!complete_ && n >= top_) extend(n);
  }
  [[nodiscard]] Count low() const { return low_; }
  /// The last count that is not negligible, as far as `tabulate_up_to` has looked.
  [[nodiscard]] Count high() const { return top_ - 1; }
  /// Pointers to the entry for `n`, followed by those for n - 1, ..., low - 1.
  [[nodiscard]] const double* probabilities(Count n) const { return &falling_[index(top_ - n)]; }
  [[nodiscard]] const double* cumulative(Count n) const { return &cumulative_[index(top_ - n)]; }

  /// Whether `n` is so far below the bulk that the counts below it are not tabulated.
  [[nodiscard]] bool is_in_far_tail(Count n) const { return n < far_tail_below_; }
  /// The probabilities of n + 1, n, ... relative to that of `n`, up to `most` and a final zero.
  std::vector<double> far_tail_ratios(Count n, Count most);

 private:
  void extend(Count n);

  std::shared_ptr<CountTable> table_;
  Count background_limit_;
  const Precision& precision_;
  double log_mass_ = 0;
  Count low_ = 0;
  Count top_ = 0;
  Count far_tail_below_ = 0;
  bool complete_ = false;
  std::vector<double> falling_{0.0};
  std::vector<double> cumulative_{0.0};
};

}  // namespace polestat::detail
