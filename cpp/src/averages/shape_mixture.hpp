#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "averages/mixture.hpp"
#include "shapes/prior.hpp"

namespace polestat::detail {

/// The mixture of a prior over its mean; null stands for a number. With a tilt it must be smooth.
std::shared_ptr<Mixture> mixture_of(const Prior* prior, const Precision& precision,
                                    std::optional<Tilt> tilt = {});

/// The average over a smooth distribution, by the trapezoid rule in its normal score.
///
/// Each block of counts takes only the nodes that contribute to it, at a step fine enough for the
/// Poisson there. The cost of a block therefore does not grow with the count.
class ShapeMixture final : public Mixture {
 public:
  /// `x_at` gives x at a normal score.
  ShapeMixture(std::function<double(double)> x_at, const Precision& precision,
               std::optional<Tilt> tilt = {});

  Block block(double scale, Count first, LowerTail tail) override;
  [[nodiscard]] Range support() const override { return support_; }
  [[nodiscard]] double mean() const override { return mean_; }

 private:
  /// The nodes computed so far at one step: consecutive ones, from number `first`.
  struct Lattice {
    double step = 0;
    double log_step = 0;
    Count first = 0;
    Count end = 0;
    std::vector<double> x;
    std::vector<double> log_x;
    std::vector<double> log_weight;
  };

  /// The position of node `i` in the arrays of a level, computing it if need be.
  std::size_t position(std::size_t level, Count i) {
    const Lattice& lattice = levels_[level];
    if (i < lattice.first || i >= lattice.end) grow(level, i);
    return index(i - lattice.first);
  }
  void grow(std::size_t level, Count i);
  void add_level();
  /// The node nearest uphill from `start` at which log weight + `term(x, log x)` peaks.
  template <class Term>
  Count climb(std::size_t level, Count start, const Term& term);
  template <class Term>
  double height(std::size_t level, Count i, const Term& term);

  std::function<double(double)> x_at_;
  const Precision& precision_;
  std::optional<Tilt> tilt_;
  double log_norm_ = 0;
  double mean_ = 1;
  Range support_{0, infinity};
  double negligible_;
  /// The curvature of the log-integrand per step squared at which a sum is worth trying, and the
  /// value below which experience lowers it no further.
  double sharpest_;
  double blunt_;
  /// Never reallocated once it has room for all.
  std::vector<Lattice> levels_;
};

}  // namespace polestat::detail
