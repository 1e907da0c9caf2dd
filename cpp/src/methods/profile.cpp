// The profile-likelihood interval of Rolke, Lopez and Conrad (arXiv:physics/0403059), with the
// signal bounded at zero. Each density is read as the likelihood of an auxiliary measurement.
#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>

#include "methods/method.hpp"
#include "numerics/roots.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

Pulled pulled(const Parameter& parameter, double pull) {
  return parameter.shape ? parameter.shape->at_pull(pull) : Pulled{parameter.nominal, 0};
}

Range pulls(const Parameter& parameter) {
  return parameter.shape ? parameter.shape->pulls() : Range{0, 0};
}

/// -log of the likelihood, minimised over the nuisance parameters; 0 for a perfect fit.
class Misfit {
 public:
  Misfit(const Setup& setup, Count observed)
      : setup_(setup),
        n_(real(observed)),
        unit_(1 / setup.efficiency.mean()),
        free_(std::sqrt(1 - square(setup.correlation))),
        gain_(unit_ * pulled(setup.efficiency, 0).x),
        level_(pulled(setup.background, 0).x),
        background_(level_ * pulled(setup.background_efficiency, 0).x) {
    if (setup.correlation != 0 && (setup.efficiency.flat() || setup.background_efficiency.flat())) {
      throw AccuracyError(
          "profile cannot correlate a flat efficiency, whose likelihood is the same throughout its "
          "range; use another shape or method");
    }
  }

  [[nodiscard]] double best_signal() const { return std::max(0.0, (n_ - background_) / gain_); }

  /// Misfits above `enough` come out too high, which saves looking far for them.
  [[nodiscard]] double at(double signal, double enough) const {
    const double mean = (gain_ * signal) + background_;
    const Bounds bounds{std::sqrt(2 * std::min(enough, poisson_deviance(n_, mean))), mean > n_};
    const auto given = [&](double pull) {
      const Pulled efficiency = pulled(setup_.efficiency, pull);
      return efficiency.penalty + over_background(pull, unit_ * efficiency.x * signal, bounds);
    };
    Range range = within(setup_.efficiency, bounds);
    if (free_ == 0) range = shared(range);
    return least_value(given, range.low, range.high, parts(bounds));
  }

  /// The limit as the signal grows: the efficiency goes to zero, and their product is free.
  [[nodiscard]] double at_infinity(double enough) const {
    const double pull = pulls(setup_.efficiency).low;
    const Pulled efficiency = pulled(setup_.efficiency, pull);
    if (!setup_.efficiency.shape || efficiency.x > 1e-12 / unit_ || efficiency.penalty > enough) {
      return infinity;
    }
    const Bounds bounds{std::sqrt(2 * enough), true, true};
    return efficiency.penalty + over_background(pull, 0, bounds);
  }

 private:
  struct Bounds {
    /// No larger pull can pay for itself.
    double reach;
    /// Whether the fit pulls the mean down.
    bool down;
    /// Whether any missing events come free.
    bool topped_up = false;
  };

  [[nodiscard]] Range within(const Parameter& parameter, const Bounds& bounds) const {
    const Range all = pulls(parameter);
    if (!parameter.shape) return all;
    const double reach = parameter.flat() ? 1 : bounds.reach;
    const bool both_ways = setup_.correlation != 0;
    return {bounds.down || both_ways ? std::max(all.low, -reach) : 0,
            !bounds.down || both_ways ? std::min(all.high, reach) : 0};
  }

  /// At a correlation of +-1, the signal efficiency's pulls that the background's can follow.
  [[nodiscard]] Range shared(Range range) const {
    const double least = pulls(setup_.background_efficiency).low;
    if (setup_.correlation > 0) return {std::max(range.low, least), range.high};
    return {range.low, std::min(range.high, -least)};
  }

  /// The misfit is convex, unless quantities multiply or a long upper tail competes with the rest.
  [[nodiscard]] int parts(const Bounds& bounds) const {
    const bool convex =
        !setup_.background_efficiency.shape &&
        (bounds.down || !setup_.background.shape || setup_.background.shape->convex());
    const bool own = bounds.down || !setup_.efficiency.shape || setup_.efficiency.shape->convex();
    return convex && own ? 1 : 8;
  }

  [[nodiscard]] double over_background(double signal_pull, double events,
                                       const Bounds& bounds) const {
    const auto fit = [&](double factor) {
      const double offset = bounds.topped_up ? std::max(0.0, n_ - (factor * level_)) : events;
      if (setup_.background.shape) return setup_.background.shape->best_fit(n_, offset, factor);
      return poisson_deviance(n_, offset + (factor * level_));
    };
    const Parameter& efficiency = setup_.background_efficiency;
    if (!efficiency.shape) return fit(efficiency.nominal);
    // With a correlation, the pull is a part shared with the signal efficiency plus one of its own.
    const double common = setup_.correlation * signal_pull;
    const auto given = [&](double own) {
      const Pulled value = pulled(efficiency, common + (free_ * own));
      return (efficiency.flat() ? 0 : 0.5 * square(own)) + fit(value.x);
    };
    if (free_ == 0) return common < pulls(efficiency).low ? infinity : given(0);
    Range range = within(efficiency, bounds);
    if (setup_.correlation != 0) {
      range = {std::max(-bounds.reach, (pulls(efficiency).low - common) / free_), bounds.reach};
    }
    return least_value(given, range.low, range.high, 8);
  }

  const Setup& setup_;
  double n_;
  double unit_;
  double free_;
  /// The most likely values.
  double gain_;
  double level_;
  double background_;
};

}  // namespace

Accepted profile_interval(Analysis& analysis, const MethodEntry& /*method*/, const Query& query) {
  const Setup& setup = analysis.setup();
  const Misfit misfit(setup, query.observed);
  const double z = -normal_quantile(query.alpha / 2);
  const double best = misfit.best_signal();
  const double least = best > 0 ? 0 : misfit.at(0, infinity);
  const double threshold = least + (0.5 * z * z);
  // The root of the deviance is nearly linear in the signal.
  const auto excess = [&](double signal) {
    const double rise = misfit.at(signal, threshold + z * z) - least;
    return std::sqrt(2 * std::clamp(rise, 0.0, 1e6)) - z;
  };

  double lower = 0;
  if (const double at_zero = best > 0 ? excess(0) : -z; at_zero > 0) {
    lower = plain_root(excess, 0, best, at_zero, -z);
  }
  double upper = infinity;
  if (misfit.at_infinity(threshold) > threshold) {
    const double n = real(query.observed);
    double low = best;
    double at_low = -z;
    double step = z * std::sqrt(1 + n + square(best * setup.efficiency.relative_width()));
    while (low <= query.ceiling || low == best) {
      // Beyond this, the efficiency that fits is too near zero for the minimiser to resolve.
      if (low > 1e3 * (1 + n + setup.mean_background())) refuse_far_limit();
      const double at_high = excess(low + step);
      if (at_high > 0) {
        upper = plain_root(excess, low, low + step, at_low, at_high);
        break;
      }
      low += step;
      at_low = at_high;
      step *= 2;
    }
  }
  Accepted accepted;
  accepted.add(lower, upper);
  return accepted;
}

}  // namespace polestat::detail
