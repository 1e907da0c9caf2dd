#include "averages/wide.hpp"

#include <algorithm>
#include <cmath>

#include "averages/convolution.hpp"
#include "numerics/smooth_sum.hpp"

namespace polestat::detail {
namespace {

/// Stands for no end to a sum, whose terms have died away long before.
constexpr Count far_count = power_of_two(50);

double log_difference(double log_larger, double log_smaller) {
  return log_smaller < log_larger ? log_larger + std::log(-std::expm1(log_smaller - log_larger))
                                  : -infinity;
}

class InterpolatedDistribution final : public CountDistribution {
 public:
  InterpolatedDistribution(Mixture& efficiency, double signal, InterpolatedCounts& background,
                           std::optional<Count> background_limit, const Precision& precision)
      : signal_(std::max(signal, least_signal)),
        counts_(std::make_shared<CountTable>(signal_ * efficiency.mean(),
                                             [&efficiency, scale = signal_](Count first) {
                                               return efficiency.block(scale, first,
                                                                       LowerTail::negligible);
                                             }),
                LowerTail::negligible, precision),
        background_(background),
        background_limit_(background_limit.value_or(far_count)),
        log_mass_(background_limit ? background.log_at_most(*background_limit) : 0),
        precision_(precision) {}

  Sloped log_probability(Count n) override { return log_of_terms(terms(n)); }

  Sloped at_most(Count n) override {
    const auto room = [&](Count left) {
      return background_.log_at_most(std::min(left, background_limit_));
    };
    return {tail(n, n, room), -minus_slope(n)};
  }

  Sloped above(Count n) override {
    // The complement needs no far tail of the signal, but a small one has lost its digits.
    const Sloped rest = CountDistribution::above(n);
    if (rest.value > 0.01) return rest;
    const auto beyond = [&](Count left) {
      if (left >= background_limit_) return -infinity;
      if (background_limit_ < background_.mean())
        return log_difference(log_mass_, background_.log_at_most(left));
      return log_difference(
          background_.log_above(left),
          background_limit_ < far_count ? background_.log_above(background_limit_) : -infinity);
    };
    return {tail(n, far_count, beyond), rest.slope};
  }

 private:
  /// The signal counts at which one of the two is at its mean, or the background at an end.
  [[nodiscard]] std::vector<Count> break_points(Count n) const {
    const Count likeliest = n - std::min(background_.mean(), background_limit_);
    if (n - background_limit_ <= 0) return {counts_.mean(), likeliest};
    return {counts_.mean(), likeliest, n - background_limit_};
  }

  /// q(n), G(n - 1) and G(n), as `Convolution` defines them.
  Scaled<3> terms(Count n) {
    const auto term = [&](Count k) -> Scaled<3> {
      const double log_signal_probability = counts_.log_probability(k);
      if (log_signal_probability == -infinity) return {};
      const double next = std::exp(counts_.log_probability(k + 1) - log_signal_probability);
      return {log_signal_probability + background_.log_probability(n - k) - log_mass_,
              {1, real(k) / signal_, real(k + 1) * next / signal_}};
    };
    return smooth_sum<3>(term, std::max<Count>(n - background_limit_, 0), n, break_points(n),
                         precision_.cut);
  }

  double minus_slope(Count n) {
    const Scaled<3> sums = terms(n);
    return std::exp(sums.log_scale) * sums.values[2];
  }

  /// The sum over signal counts up to `last`, each with the background's chance for the rest of
  /// `n`.
  template <class Chance>
  double tail(Count n, Count last, const Chance& log_chance) {
    const auto term = [&](Count k) {
      const double log_signal_probability = counts_.log_probability(k);
      return log_signal_probability == -infinity ? log_signal_probability
                                                 : log_signal_probability + log_chance(n - k);
    };
    return std::exp(log_smooth_sum(term, 0, last, break_points(n), precision_.cut) - log_mass_);
  }

  double signal_;
  InterpolatedCounts counts_;
  InterpolatedCounts& background_;
  Count background_limit_;
  double log_mass_;
  const Precision& precision_;
};

}  // namespace

InterpolatedCounts::InterpolatedCounts(std::shared_ptr<CountTable> table, LowerTail tail,
                                       const Precision& precision)
    : table_(std::move(table)),
      tail_(tail),
      precision_(precision),
      probability_([this](Count n) { return exact_log_probability(n); }, mean(),
                   [this](Count n) { return log_floor(n, false); }),
      at_most_([this](Count n) { return log_mass(0, n); }, mean(),
               [this](Count n) { return log_floor(n, true); }),
      above_([this](Count n) { return log_mass(n + 1, far_count); }, mean(),
             [this](Count n) { return log_floor(n, true); }) {
  for (std::size_t i = 0; i < parts_.size(); ++i) {
    if (table_->parts[i])
      parts_[i] = std::make_unique<InterpolatedCounts>(table_->parts[i], tail, precision);
  }
}

double InterpolatedCounts::exact_log_probability(Count n) {
  precision_.check_in();
  if (!parts_[0]) return table_->log_probability(n);
  const auto term = [&](Count k) {
    return parts_[0]->log_probability(k) + parts_[1]->log_probability(n - k);
  };
  return log_smooth_sum(term, 0, n, {parts_[0]->mean(), n - parts_[1]->mean()}, precision_.cut);
}

double InterpolatedCounts::log_mass(Count first, Count last) {
  return log_smooth_sum([&](Count n) { return log_probability(n); }, first, last, {mean()},
                        precision_.cut);
}

double InterpolatedCounts::log_floor(Count n, bool many) const {
  if (precision_.relative || (tail_ == LowerTail::matters && n < mean())) return -infinity;
  // A few dozen nodes of the quadrature may each have been left out.
  return 3 - precision_.cut + (many ? 0 : log_typical(n));
}

std::array<double, 2> InterpolatedCounts::conditional_moments(Count background_limit) {
  const Count anchor = std::min(background_limit, mean());
  const auto term = [&](Count n) {
    return Scaled<3>{log_probability(n), {1, real(n - anchor), square(real(n - anchor))}};
  };
  const auto [mass, first, second] =
      smooth_sum<3>(term, 0, background_limit, {anchor}, precision_.cut).values;
  return {real(anchor) + (first / mass), std::max(0.0, (second / mass) - square(first / mass))};
}

std::unique_ptr<CountDistribution> interpolated_distribution(Mixture& efficiency, double signal,
                                                             InterpolatedCounts& background,
                                                             std::optional<Count> background_limit,
                                                             const Precision& precision) {
  return std::make_unique<InterpolatedDistribution>(efficiency, signal, background,
                                                    background_limit, precision);
}

}  // namespace polestat::detail
