// A distribution as the averaging methods read it.
#pragma once

#include <optional>
#include <vector>

#include "numerics/common.hpp"

namespace polestat::detail {

/// What the searches need to know about a distribution, or about a sum or product of them.
struct Spread {
  [[nodiscard]] double deviation() const { return mean * relative_width; }

  double mean = 0;
  /// The standard deviation over the mean.
  double relative_width = 0;
  /// Whether the density is log-concave, or so nearly that ranks have a single peak in the count.
  bool regular = true;
  /// Whether the mean of 1 / x may diverge.
  bool reaches_zero = false;
  /// Whether the density has a plateau in place of a peak.
  bool flat = false;
  /// The share that was cut off at zero, if the density there is a side effect of the shape.
  double cut_share = 0;
  /// Whether the density of log x is log-concave. As an efficiency, it then keeps the likelihood
  /// ratio of two counts monotone in the signal.
  bool scalable = true;
};

class Prior {
 public:
  virtual ~Prior() = default;

  /// The value at the normal score z. It must be smooth between the kinks, and accurate far into
  /// both tails.
  [[nodiscard]] virtual double at_score(double z) const = 0;
  /// By default the moments are integrated, and the shape counts as irregular.
  [[nodiscard]] virtual Spread spread() const;
  /// The rising scores at which `at_score` or one of its derivatives jumps.
  [[nodiscard]] virtual std::vector<double> kinks() const { return {}; }
  /// The shape parameter if this is a gamma distribution, which needs no quadrature.
  [[nodiscard]] virtual std::optional<double> gamma_shape() const { return std::nullopt; }
  /// k, if the value goes as exp(k z). Products of such values are again of that form.
  [[nodiscard]] virtual std::optional<double> log_slope() const { return std::nullopt; }
  /// Whether this is a shift, which only makes sense in a sum.
  [[nodiscard]] virtual bool can_be_negative() const { return false; }

  /// The least and the greatest value at scores within `reach` of zero.
  [[nodiscard]] Range values_within(double reach) const;
};

/// median * exp(slope * z).
class ExponentialPrior final : public Prior {
 public:
  ExponentialPrior(double median, double slope) : median_(median), slope_(slope) {}

  [[nodiscard]] double at_score(double z) const override;
  [[nodiscard]] Spread spread() const override;
  [[nodiscard]] std::optional<double> log_slope() const override { return slope_; }

 private:
  double median_;
  double slope_;
};

/// A Gaussian, cut at zero and renormalised.
class GaussianPrior final : public Prior {
 public:
  GaussianPrior(double value, double sigma);

  [[nodiscard]] double at_score(double z) const override;
  [[nodiscard]] Spread spread() const override;

 private:
  double value_;
  double sigma_;
  /// The score of zero before the cut, and the share below it.
  double cut_;
  double lost_;
};

}  // namespace polestat::detail
