// q(n|s), however it was integrated. Orderings and limits see nothing below this interface.
#pragma once

#include <cmath>
#include <memory>
#include <optional>

#include "numerics/common.hpp"

namespace polestat::detail {

/// The distribution of the count at one signal. Slopes are with respect to the signal.
class CountDistribution {
 public:
  virtual ~CountDistribution() = default;

  /// log q(n|s); -infinity where it is negligible.
  virtual Sloped log_probability(Count n) = 0;
  /// P(N <= n), for n >= 0.
  virtual Sloped at_most(Count n) = 0;
  /// P(N > n), for n >= 0.
  virtual Sloped above(Count n) {
    const Sloped rest = at_most(n);
    return {1 - rest.value, -rest.slope};
  }
};

/// The approximate mean and width of the count, and what is known of the shape of q. It guides the
/// searches and changes no result.
struct CountSummary {
  double background = 0;
  double background_variance = 0;
  /// The standard deviation of the efficiency over its mean, but at most 1.
  double spread = 0;
  /// The covariance of the background's mean with the efficiency over its mean.
  double covariance = 0;
  /// Whether the rank, q over its maximum in the signal, has a single maximum in the count. That
  /// follows where the likelihood ratio of two counts is monotone in the signal.
  bool has_unimodal_ranks = true;
  /// Whether the same holds for q over any smooth function of the count. A skewed efficiency can
  /// spoil that.
  bool has_regular_efficiency = true;
  /// Whether q(n|s) has a single peak in the signal.
  bool single_peaked = true;
  /// Whether neighbouring counts can have almost equal ranks; see `Setup::has_plateau`.
  bool plateau = false;
  /// Whether q carries the ripples of Monte Carlo integration.
  bool sampled = false;
  /// The signal from which the counts spread so widely that q is interpolated between them.
  double interpolated_from = infinity;

  [[nodiscard]] double mean(double signal) const { return background + signal; }
  [[nodiscard]] double width(double signal) const {
    const double shared = background_variance + square(spread * signal) + (2 * covariance * signal);
    return std::sqrt(0.25 + signal + std::max(shared, 0.0));
  }
};

/// The maximum of log q(n|s) over s >= 0, and the range of signals over which it falls by about 1.
struct Peak {
  double signal;
  double log_probability;
  double width;
};

class CountModel {
 public:
  explicit CountModel(const CountSummary& summary) : summary_(summary) {}
  virtual ~CountModel() = default;

  /// The distribution refers to this model, which must outlive it.
  virtual std::unique_ptr<CountDistribution> at(double signal) = 0;
  /// The peak, where it has a closed form.
  [[nodiscard]] virtual std::optional<Peak> exact_peak(Count /*n*/) const { return std::nullopt; }
  [[nodiscard]] const CountSummary& summary() const { return summary_; }

 private:
  CountSummary summary_;
};

/// log q and its slope from q(n), G(n - 1) and G(n); see `Convolution`.
inline Sloped log_of_terms(const Scaled<3>& terms) {
  const auto [q, before, here] = terms.values;
  if (!(q > 0)) return {-infinity, 0};
  return {terms.log_scale + std::log(q), (before - here) / q};
}

}  // namespace polestat::detail
