#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "averages/mixture.hpp"
#include "shapes/prior.hpp"

namespace polestat::detail {

/// The mixture of a prior divided by its mean; a null prior stands for a known number. A prior that
/// is reweighted must be smooth.
std::shared_ptr<Mixture> mixture_of(const Prior* prior, const Precision& precision,
                                    std::optional<EfficiencyWeight> reweighting = {});

/// The average over a smooth distribution, by the trapezoid rule in its normal score.
///
/// Each block of counts takes only the nodes that contribute to it, at a step fine enough for the
/// Poisson there. The cost of a block therefore does not grow with the count.
class ShapeMixture final : public Mixture {
 public:
  /// `x_at` gives x at a normal score.
  ShapeMixture(std::function<double(double)> x_at, const Precision& precision,
               std::optional<EfficiencyWeight> reweighting = {});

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
  Count nearest_peak(std::size_t level, Count start, const Term& term);
  template <class Term>
  double log_integrand(std::size_t level, Count i, const Term& term);

  std::function<double(double)> x_at_;
  const Precision& precision_;
  std::optional<EfficiencyWeight> reweighting_;
  double log_norm_ = 0;
  double mean_ = 1;
  Range support_{0, infinity};
  double negligible_;
  /// A sum is tried only if the log-integrand's curvature times the step squared is below this
  /// limit. A sum that does not converge lowers the limit, but not below the second value.
  double curvature_limit_;
  double least_curvature_limit_;
  /// Room for all levels is reserved at the start, so references to them stay valid.
  std::vector<Lattice> levels_;
};

}  // namespace polestat::detail
