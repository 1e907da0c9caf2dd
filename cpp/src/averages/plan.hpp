// The distribution of the count from a sum of products, by nested quadrature.
//
// Terms without a parameter in common give independent counts, which add by convolution. One term
// with one parameter is a mixture. Anything else is averaged over one of its parameters, which
// turns that parameter's priors into numbers and leaves a simpler plan.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "averages/count_table.hpp"
#include "averages/expansion.hpp"

namespace polestat::detail {

/// The effect of the normal scores that the outer integrals have fixed.
struct FixedScores {
  explicit FixedScores(const Expansion& expansion);

  /// Gives the parameter this score in every term.
  void fix(const Expansion& expansion, std::size_t parameter, double z);

  /// Each term's coefficient, times the values of its priors whose scores are fixed.
  std::vector<double> coefficients;
  /// The normal distribution of the second score of the correlation.
  double centre = 0;
  double width = 1;
};

/// The step in a normal score at which no Poisson peak at count `n`, itself smeared by `variance`,
/// falls between two nodes, if the mean moves by `mean_slope` events per unit score.
inline double resolving_step(Count n, double variance, double mean_slope) {
  return 5 * std::sqrt(real(n + 1) + variance) / mean_slope;
}

/// That slope, where a mean of about `mean` and of relative width `spread` passes `n`.
inline double mean_slope_near(Count n, double mean, double spread) {
  return std::min(spread * std::max(mean, real(n)), 6 * real(n + 1));
}

/// It refers to the expansion and the precision, and its tables refer to it. One thread at a time.
class IntegrationPlan {
 public:
  using Indices = std::vector<std::size_t>;

  /// For some terms of the expansion, in which the parameters of `fixed` are given.
  IntegrationPlan(const Expansion& expansion, Indices terms, const Indices& fixed, LowerTail tail,
                  const Precision& precision);

  /// How many integrals are nested.
  [[nodiscard]] int depth() const { return depth_; }
  /// Whether a convolution lies within one of them.
  [[nodiscard]] bool averages_a_sum() const;
  /// If the plan is one term with at most one prior left, this is that prior, or null.
  [[nodiscard]] std::optional<const Prior*> single() const { return single_; }

  Block block(const FixedScores& fixed_scores, Count first);
  /// The same table is returned for the same numbers, so averages share what they have in common.
  std::shared_ptr<CountTable> table(const FixedScores& fixed_scores);
  [[nodiscard]] double mean(const FixedScores& fixed_scores) const;
  /// Bounds on the Poisson mean that hold all but a negligible weight.
  [[nodiscard]] Range support(const FixedScores& fixed_scores) const;
  /// The mixture of a `single` plan, scaled to a mean of 1.
  const std::shared_ptr<Mixture>& mixture();

 private:
  struct Part {
    std::size_t term;
    /// The priors whose scores are not fixed, and the product of their means.
    std::vector<std::pair<std::size_t, const Prior*>> unfixed;
    double mean;
  };

  [[nodiscard]] std::vector<Indices> independent_groups(const Indices& fixed) const;
  void choose_parameter();
  Block average(const FixedScores& fixed_scores, Count first);

  const Expansion& expansion_;
  LowerTail tail_;
  const Precision& precision_;
  std::vector<Part> parts_;
  int depth_ = 0;
  bool has_correlated_score_ = false;
  std::map<std::vector<double>, std::shared_ptr<CountTable>> tables_;

  /// A mixture has no children, an average one, and a sum two.
  std::vector<IntegrationPlan> children_;
  std::optional<const Prior*> single_;
  std::shared_ptr<Mixture> mixture_;
  /// The parameter that is averaged over, the width of its widest prior, its kinks, and the values
  /// of its priors in each part.
  std::size_t parameter_ = 0;
  double relative_width_ = 0;
  Kinks kinks_;
  ByScore<std::vector<double>> values_;
};

/// A plan's Poisson mean as the uncertain factor of a signal, scaled to a mean of 1.
class PlannedMixture final : public Mixture {
 public:
  PlannedMixture(IntegrationPlan& plan, FixedScores fixed_scores);

  Block block(double scale, Count first, LowerTail tail) override;
  [[nodiscard]] Range support() const override { return support_; }
  [[nodiscard]] double mean() const override { return 1; }

 private:
  IntegrationPlan& plan_;
  FixedScores fixed_scores_;
  Range support_{};
};

}  // namespace polestat::detail
