// Poisson probabilities averaged over one uncertain factor x of the mean, where x averages about 1.
#pragma once

#include <optional>

#include "numerics/common.hpp"
#include "numerics/precision.hpp"

namespace polestat::detail {

/// Whether counts far below the mean need their relative accuracy. Those of the background do: a
/// deficit is ranked by ratios of probabilities that may be 1e-400.
enum class LowerTail : std::uint8_t { negligible, matters };

class Mixture {
 public:
  virtual ~Mixture() = default;

  /// <P(k | scale x)> for the block of counts k that starts at `first`; scale > 0.
  virtual Block block(double scale, Count first, LowerTail tail) = 0;
  /// The values of x that carry all but a negligible weight.
  [[nodiscard]] virtual Range support() const = 0;
  [[nodiscard]] virtual double mean() const = 0;
};

/// x = 1: the plain Poisson distribution.
class PointMixture final : public Mixture {
 public:
  Block block(double scale, Count first, LowerTail tail) override;
  [[nodiscard]] Range support() const override { return {1, 1}; }
  [[nodiscard]] double mean() const override { return 1; }
};

/// The same as `mixture.block`, for any scale >= 0.
inline Block block_of(Mixture& mixture, double scale, Count first, LowerTail tail) {
  return scale < 1e-200 ? PointMixture().block(scale, first, tail)
                        : mixture.block(scale, first, tail);
}

/// x has a gamma distribution of this shape, so that the count is negative binomial.
class GammaMixture final : public Mixture {
 public:
  GammaMixture(double shape, const Precision& precision);

  Block block(double scale, Count first, LowerTail tail) override;
  [[nodiscard]] Range support() const override { return support_; }
  [[nodiscard]] double mean() const override { return 1; }

 private:
  double shape_;
  Range support_;
};

/// Reweights a distribution by 1 / sqrt(x^2 + cutoff^2), which is what integrating over a flat
/// prior on the signal does to the efficiency.
struct EfficiencyWeight {
  double cutoff;

  [[nodiscard]] double log_factor(double x) const { return -std::log(std::hypot(x, cutoff)); }
};

/// log P(k | scale x) as a function of x and log x.
class LogPoisson {
 public:
  LogPoisson(double scale, Count k);

  [[nodiscard]] double operator()(double x, double log_x) const {
    return (k_ * log_x) + (constant_ - (scale_ * x));
  }

  /// The block that starts at k, summed over `nodes`, in units of exp(log_unit).
  [[nodiscard]] Trapezoids<block_size> sum(const Nodes& nodes, double log_unit) const {
    Trapezoids<block_size> sums;
    kernels().poisson_sums(nodes, k_, scale_, constant_ - log_unit, sums);
    return sums;
  }

 private:
  double scale_;
  double k_;
  double constant_ = 0;
};

}  // namespace polestat::detail
