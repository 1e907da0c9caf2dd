// Averages over a normal variable by the trapezoid rule, which converges exponentially for them.
// Every distribution is integrated as a function of its normal score.
#pragma once

#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>
#include <unordered_map>
#include <vector>

#include "numerics/common.hpp"
#include "numerics/precision.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {

/// Nodes lie at multiples of this step over a power of two, so that finer rules reuse coarser ones.
inline constexpr double coarsest_step = 0.6875;
inline constexpr double log_normal_peak = -0.918938533204672741780;

/// Far cheaper than the standard hash of a double, which goes through it byte by byte.
struct ScoreHash {
  std::size_t operator()(double z) const noexcept {
    return static_cast<std::uint32_t>(static_cast<Count>(z * 0x1p24));
  }
};

/// What has been computed at each node.
template <class Value>
using ByScore = std::unordered_map<double, Value, ScoreHash>;

[[noreturn]] inline void refuse_integral() {
  throw AccuracyError(
      "the average over the uncertainties does not converge: a distribution is too wide or too "
      "skewed for these counts");
}

struct NormalRule {
  double centre = 0;
  double width = 1;
  /// No peak of the integrand is missed altogether by nodes this far apart.
  double step = coarsest_step;
  /// The logarithm of the size below which results matter only absolutely; -infinity for none.
  double log_matters = -infinity;
  /// Whether the first component, if it is smaller than that, takes its place.
  bool first_matters = false;
};

/// The average of `integrand(z)`, a `Scaled<N>` without negative values, over a normal z.
template <std::size_t N, class Integrand>
class NormalAverage {
 public:
  NormalAverage(const Integrand& integrand, const NormalRule& rule, const Precision& precision)
      : integrand_(integrand), rule_(rule), precision_(precision) {}

  Scaled<N> operator()() {
    while (step_ > std::min(rule_.step, coarsest_step * rule_.width)) step_ /= 2;
    // An average that has little weight in an outer one need not reach as far.
    const double depth = std::max(precision_.cut - std::max(rule_.log_matters, 0.0), 4.5);
    const double reach = std::sqrt(2 * depth) * rule_.width;
    first_ = floor_count((rule_.centre - reach) / step_);
    terms_.reserve(index(floor_count(2 * reach / step_)) + 3);
    for (Count i = first_; real(i - 1) * step_ < rule_.centre + reach; ++i) {
      terms_.push_back(term(i));
    }
    add_up();
    if (sum_.log_scale == -infinity) return sum_;
    follow_tails();
    while (!converged()) refine();
    sum_.log_scale += std::log(step_ / rule_.width) + log_normal_peak;
    return sum_;
  }

 private:
  [[nodiscard]] Scaled<N> term(Count i) const {
    const double z = real(i) * step_;
    Scaled<N> result = integrand_(z);
    result.log_scale -= 0.5 * square((z - rule_.centre) / rule_.width);
    return result;
  }

  /// Sums the terms in units of the largest, so that the squares of the sums stay in range.
  void add_up() {
    constexpr std::size_t most_nodes = 200000;
    if (terms_.size() > most_nodes) refuse_integral();
    precision_.check_in();
    double log_unit = -infinity;
    for (const auto& t : terms_) log_unit = std::max(log_unit, t.log_scale);
    sum_ = {};
    phases_ = {};
    if (log_unit == -infinity) return;
    factors_.resize(terms_.size());
    for (std::size_t i = 0; i < terms_.size(); ++i) {
      const double log_factor = terms_[i].log_scale - log_unit;
      const double factor = factors_[i] = log_factor > -650 ? std::exp(log_factor) : 0;
      std::array<double, N> phase = phases_[i % 4];
      for (std::size_t k = 0; k < N; ++k) phase[k] += factor * terms_[i].values[k];
      phases_[i % 4] = phase;
    }
    for (const auto& phase : phases_) {
      for (std::size_t k = 0; k < N; ++k) sum_.values[k] += phase[k];
    }
    const double largest = *std::max_element(sum_.values.begin(), sum_.values.end());
    if (!(largest > 1e-290)) return;
    const double shrink = 1 / largest;
    for (double& factor : factors_) factor *= shrink;
    for (double& value : sum_.values) value *= shrink;
    for (auto& phase : phases_) {
      for (double& value : phase) value *= shrink;
    }
    sum_.log_scale = log_unit + std::log(largest);
    matters_ = std::exp(std::min(rule_.log_matters - sum_.log_scale, 300.0));
    if (rule_.first_matters) matters_ = std::min(matters_, sum_.values[0]);
    // Whatever else is asked for, nothing matters beside a value 1e140 times as large.
    matters_ = std::max(matters_, 1e-140);
  }

  [[nodiscard]] bool significant(std::size_t i) const {
    for (std::size_t k = 0; k < N; ++k) {
      const double least = negligible_ * std::max(sum_.values[k], matters_);
      if (factors_[i] * terms_[i].values[k] > least) return true;
    }
    return false;
  }

  /// A count far from its expectation draws on values far out in the distribution.
  void follow_tails() {
    for (Count more = 2; significant(0); more *= 2) {
      std::vector<Scaled<N>> lower;
      for (Count i = first_ - more; i < first_; ++i) lower.push_back(term(i));
      terms_.insert(terms_.begin(), lower.begin(), lower.end());
      first_ -= more;
      add_up();
    }
    for (Count more = 2; significant(terms_.size() - 1); more *= 2) {
      for (Count i = 0; i < more; ++i) {
        terms_.push_back(term(first_ + static_cast<Count>(terms_.size())));
      }
      add_up();
    }
  }

  [[nodiscard]] bool converged() const {
    // The integrands are sums themselves, with rounding errors of 1e-15.
    const double slack = std::max(4 * negligible_, 1e-14) * matters_;
    Trapezoids<N> sums;
    for (std::size_t k = 0; k < N; ++k) {
      sums.set(k, phases_[0][k], phases_[1][k], phases_[2][k], phases_[3][k]);
    }
    return precision_.converged(sums, matters_, slack);
  }

  /// Halves the step between the outermost terms that count, and drops the rest.
  void refine() {
    std::size_t low = 0;
    std::size_t high = terms_.size() - 1;
    while (low + 1 < high && !significant(low + 1)) ++low;
    while (high > low + 1 && !significant(high - 1)) --high;
    step_ /= 2;
    if (step_ < 1e-7 * rule_.width) refuse_integral();
    first_ = 2 * (first_ + static_cast<Count>(low));
    std::vector<Scaled<N>> finer;
    finer.reserve((2 * (high - low)) + 1);
    for (std::size_t i = low; i <= high; ++i) {
      if (i > low) finer.push_back(term(first_ + static_cast<Count>(finer.size())));
      finer.push_back(terms_[i]);
    }
    terms_ = std::move(finer);
    add_up();
  }

  const Integrand& integrand_;
  NormalRule rule_;
  const Precision& precision_;
  double step_ = coarsest_step;
  Count first_ = 0;
  std::vector<Scaled<N>> terms_;
  std::vector<double> factors_;
  std::array<std::array<double, N>, 4> phases_{};
  Scaled<N> sum_;
  double matters_ = 0;
  double negligible_ = std::exp(-precision_.cut);
};

/// The rising scores at which an integrand is not smooth.
using Kinks = std::vector<double>;

/// The ranges between them, in units of a rule's width from its centre.
inline std::vector<Range> pieces(const Kinks& kinks, const NormalRule& rule = {}) {
  std::vector<Range> ranges{{-infinity, infinity}};
  for (const double kink : kinks) {
    ranges.back().high = (kink - rule.centre) / rule.width;
    ranges.push_back({ranges.back().high, infinity});
  }
  return ranges;
}

/// A kink would spoil the rule's convergence. So each piece between kinks is a distribution of its
/// own, and is integrated over its own normal score, in which the integrand is smooth again.
template <std::size_t N, class Integrand>
Scaled<N> normal_average(const Integrand& integrand, const NormalRule& rule,
                         const Precision& precision, const Kinks& kinks = {}) {
  if (rule.width == 0) return integrand(rule.centre);
  if (kinks.empty()) return NormalAverage<N, Integrand>(integrand, rule, precision)();
  Scaled<N> sum;
  for (const Range& piece : pieces(kinks, rule)) {
    const double log_mass = log_normal_mass(piece);
    const auto within = [&](double z) {
      return integrand(rule.centre + (rule.width * cut_normal_at_score(z, piece)));
    };
    const NormalRule own{0, 1, rule.step / rule.width, rule.log_matters - log_mass,
                         rule.first_matters};
    sum.add(NormalAverage<N, decltype(within)>(within, own, precision)(), log_mass);
  }
  return sum;
}

/// The logarithm of the average of exp(log_integrand(z)) over a standard normal z.
template <class Integrand>
double log_normal_average(const Integrand& log_integrand, const Precision& precision,
                          const Kinks& kinks = {}) {
  const auto term = [&](double z) { return Scaled<1>{log_integrand(z), {1.0}}; };
  const Scaled<1> average = normal_average<1>(term, {}, precision, kinks);
  return average.log_scale + std::log(average.values[0]);
}

}  // namespace polestat::detail
