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

/// What the outer averages have settled.
struct Given {
  explicit Given(const Expansion& expansion);

  /// Gives the parameter this score in every term.
  void settle(const Expansion& expansion, std::size_t parameter, double z);

  /// Each term's coefficient, times those of its priors that are settled.
  std::vector<double> coefficients;
  /// The normal distribution of the second score of the correlation.
  double centre = 0;
  double width = 1;
};

/// The step in a normal score at which no Poisson peak at count `n`, itself smeared by `variance`,
/// falls between two nodes, if the mean moves by `pace` events per unit score.
inline double discovering_step(Count n, double variance, double pace) {
  return 5 * std::sqrt(real(n + 1) + variance) / pace;
}

/// That pace for a mean of about `mean` and relative width `spread`, where it passes `n`.
inline double pace_near(Count n, double mean, double spread) {
  return std::min(spread * std::max(mean, real(n)), 6 * real(n + 1));
}

/// It refers to the expansion and the precision, and its tables refer to it. One thread at a time.
class Plan {
 public:
  using Indices = std::vector<std::size_t>;

  /// For some terms of the expansion, in which the parameters of `settled` are given.
  Plan(const Expansion& expansion, Indices terms, const Indices& settled, LowerTail tail,
       const Precision& precision);

  /// How many integrals are nested.
  [[nodiscard]] int depth() const { return depth_; }
  /// Whether a convolution lies within one of them.
  [[nodiscard]] bool averages_a_sum() const;
  /// For one term with at most one prior left: that prior, or null.
  [[nodiscard]] std::optional<const Prior*> single() const { return single_; }

  Block block(const Given& given, Count first);
  /// The same table is returned for the same numbers, so averages share what they have in common.
  std::shared_ptr<CountTable> table(const Given& given);
  [[nodiscard]] double mean(const Given& given) const;
  /// Bounds on the Poisson mean that hold all but a negligible weight.
  [[nodiscard]] Range support(const Given& given) const;
  /// For a `single` plan: the mixture whose mean is 1.
  const std::shared_ptr<Mixture>& mixture();

 private:
  struct Part {
    std::size_t term;
    /// The priors that are not settled, and the product of their means.
    std::vector<std::pair<std::size_t, const Prior*>> open;
    double mean;
  };

  [[nodiscard]] std::vector<Indices> independent_groups(const Indices& settled) const;
  void choose_parameter();
  Block average(const Given& given, Count first);

  const Expansion& expansion_;
  LowerTail tail_;
  const Precision& precision_;
  std::vector<Part> parts_;
  int depth_ = 0;
  bool has_second_ = false;
  std::map<std::vector<double>, std::shared_ptr<CountTable>> tables_;

  /// A mixture has no children, an average one, and a sum two.
  std::vector<Plan> children_;
  std::optional<const Prior*> single_;
  std::shared_ptr<Mixture> mixture_;
  /// Of an average: its parameter, the widest of its priors, and their values in each part.
  std::size_t parameter_ = 0;
  double relative_width_ = 0;
  Kinks kinks_;
  ByScore<std::vector<double>> values_;
};

/// A plan's Poisson mean as the uncertain factor of a signal, scaled to a mean of 1.
class PlannedMixture final : public Mixture {
 public:
  PlannedMixture(Plan& plan, Given given);

  Block block(double scale, Count first, LowerTail tail) override;
  [[nodiscard]] Range support() const override { return support_; }
  [[nodiscard]] double mean() const override { return 1; }

 private:
  Plan& plan_;
  Given given_;
  Range support_{};
};

}  // namespace polestat::detail
