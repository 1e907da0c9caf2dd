// The probability of the observed count or more without a signal, averaged over the background.
#include <algorithm>
#include <cmath>
#include <polestat/probability.hpp>

#include "averages/expansion.hpp"
#include "averages/integrator.hpp"
#include "methods/one_channel.hpp"
#include "numerics/importance.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// log P(N >= n) for a Poisson mean, or log P(N < n): the incomplete gamma functions.
using Tail = double (*)(double n, double mean);

/// The tail for a background that is one product, averaged over each of its priors in turn.
double log_over_product(const Monomial& term, std::size_t fixed, double mean, double n, Tail tail,
                        const Precision& precision) {
  if (fixed == term.priors.size()) return tail(n, mean);
  const Prior& prior = *term.priors[fixed].second;
  const auto given = [&](double z) {
    return log_over_product(term, fixed + 1, mean * prior.at_score(z), n, tail, precision);
  };
  return log_normal_average(given, precision, prior.kinks());
}

/// The tail for a background that is a sum, from the probabilities of the counts. Their fall bounds
/// what a long tail leaves out.
double log_upper_tail(CountTable& table, Count n, const Precision& precision) {
  Scaled<1> sum;
  for (Count k = n; k < highest_count; ++k) {
    if (k % block_size == 0) precision.check_in();
    const double log_p = table.log_probability(k);
    sum.add({log_p, {1.0}});
    if (log_p + std::log(real(k + 1)) < sum.log_scale - 23)
      return sum.log_scale + std::log(sum.values[0]);
    if (log_p == -infinity) break;
  }
  refuse_integral();
}

SignificanceEstimate from_tail(const Estimate& log_tail, bool upper) {
  SignificanceEstimate significance = from_log_p_value(log_tail);
  if (!upper)
    static_cast<Significance&>(significance) = {-std::expm1(log_tail.value), -significance.z};
  return significance;
}

}  // namespace

SignificanceEstimate from_log_p_value(const Estimate& log_p) {
  const double p = std::exp(log_p.value);
  const double z = -normal_quantile_of_log(log_p.value);
  return {{p, z},
          p * log_p.error,
          log_p.error > 0 && is_finite(z)
              ? log_p.error * std::exp(log_p.value + (0.5 * z * z) - log_normal_peak)
              : 0};
}

SignificanceEstimate background_tail(const Setup& whole, double observed, const Options& options) {
  if (observed == 0) return {{1, -infinity}};
  const Setup setup(std::make_shared<Model>(
      whole.model.with_channels({{{Term{1}}, whole.channel().background}})));
  setup.model.require_priors();
  const Precision precision = Precision::for_tails(&options.poll);
  // The smaller tail keeps its digits.
  const bool upper = observed > setup.background.mean;
  const Tail tail = upper ? log_gamma_lower : log_gamma_upper;
  if (setup.known_background) return from_tail({tail(observed, setup.background.mean), 0}, upper);

  const auto integrator = quadrature_integrator(setup, precision);
  if (!integrator) {
    const auto log_tail = [&](const double* scores) {
      return tail(observed, at_scores(setup.channel().background, scores));
    };
    return from_tail(log_average(log_tail, setup.model.parameters.size(), options), upper);
  }
  if (const auto terms = expand({{}, setup.channel().background}, {});
      terms && terms->terms.size() == 1) {
    const Monomial& term = terms->terms.front();
    return from_tail({log_over_product(term, 0, term.coefficient, observed, tail, precision), 0},
                     upper);
  }
  const double log_below = integrator->log_background_at_most(floor_count(observed) - 1);
  // Down to here the complement keeps eight digits, and is much quicker than a long tail.
  if (-std::expm1(log_below) > 1e-3) return from_tail({log_below, 0}, false);
  const Count n = floor_count(observed);
  return from_tail({integrator->interpolates_background()
                        ? integrator->interpolated_background().log_above(n - 1)
                        : log_upper_tail(*integrator->background(), n, precision),
                    0},
                   true);
}

}  // namespace polestat::detail
