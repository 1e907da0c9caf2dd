// A distribution as something that can be measured again, for coverage and for calibration.
#pragma once

#include <algorithm>
#include <polestat/distributions.hpp>
#include <vector>

#include "numerics/common.hpp"

namespace polestat::detail {

/// The distribution of a count, without its negligible tails.
class Counts {
 public:
  Counts() = default;
  /// From the most likely count, the highest possible one, and P(k + 1) / P(k).
  template <class Ratio>
  Counts(Count mode, Count most, const Ratio& ratio) : first_(mode) {
    constexpr double negligible = 1e-18;
    probabilities_.reserve(64);
    double p = 1;
    while (first_ > 0 && p > negligible) probabilities_.push_back(p /= ratio(--first_));
    std::reverse(probabilities_.begin(), probabilities_.end());
    probabilities_.push_back(1);
    for (Count k = mode; k < most && probabilities_.back() > negligible; ++k) {
      probabilities_.push_back(probabilities_.back() * ratio(k));
    }
    normalise();
  }
  static Counts poisson(double mean);

  [[nodiscard]] bool empty() const { return probabilities_.empty(); }
  [[nodiscard]] Count first() const { return first_; }
  [[nodiscard]] const std::vector<double>& probabilities() const { return probabilities_; }
  [[nodiscard]] Count last() const {
    return first_ + static_cast<Count>(probabilities_.size()) - 1;
  }
  [[nodiscard]] double probability(Count k) const {
    return k < first_ || k > last() ? 0 : probabilities_[index(k - first_)];
  }
  /// P(K <= k) and P(K >= k). Each keeps its digits in its own tail.
  [[nodiscard]] double at_most(Count k) const {
    return k < first_ ? 0 : k >= last() ? 1 : cumulative_[index(k - first_)];
  }
  [[nodiscard]] double at_least(Count k) const {
    return k <= first_ ? 1 : k > last() ? 0 : remaining_[index(k - first_)];
  }
  /// The quantile.
  [[nodiscard]] Count at_share(double share) const;

 private:
  void normalise();

  Count first_ = 0;
  std::vector<double> probabilities_;
  std::vector<double> cumulative_;
  std::vector<double> remaining_;
};

class Measurement {
 public:
  virtual ~Measurement() = default;

  /// Whether the analyst's distribution follows from a count, rather than a value and widths.
  [[nodiscard]] virtual bool counted() const { return false; }
  /// The auxiliary count if the constraint's parameter has this value; empty if it is no count.
  [[nodiscard]] virtual Counts counts(double /*parameter*/) const { return {}; }
  /// The analyst's distribution after a new measurement. The outcome is the count, or else the
  /// normal score of a measurement of the nominal value.
  [[nodiscard]] virtual Quantity again(double outcome) const = 0;
  /// The same shape and widths around another value.
  [[nodiscard]] virtual Quantity around(double value) const = 0;
};

/// For shapes with a `value` and absolute widths, whose measured values scatter as a prior does.
template <class Distribution, class Scatter>
class Scattered : public Measurement {
 public:
  Scattered(const Distribution& stated, Scatter scatter)
      : stated_(stated), scatter_(std::move(scatter)) {}

  [[nodiscard]] Quantity again(double z) const override { return around(scatter_.at_score(z)); }
  [[nodiscard]] Quantity around(double value) const override {
    Distribution moved = stated_;
    moved.value = value;
    return moved;
  }

 private:
  Distribution stated_;
  Scatter scatter_;
};

}  // namespace polestat::detail
