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
  return parameter.shape ? parameter.shape->at_pull(pull) : Pulled{{parameter.nominal, 0}, {0, 0}};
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
        gain_(unit_ * pulled(setup.efficiency, 0).x.value),
        level_(pulled(setup.background, 0).x.value),
        background_(level_ * pulled(setup.background_efficiency, 0).x.value) {
    if (setup.correlation != 0 && (setup.efficiency.flat() || setup.background_efficiency.flat())) {
      throw AccuracyError(
          "profile cannot correlate a flat efficiency, whose likelihood is the same throughout its "
          "range; use another shape or method");
    }
    if (gain_ == 0) {
      throw AccuracyError(
          "the most likely efficiency is zero, so no signal fits best; use another shape or "
          "method");
    }
  }

  [[nodiscard]] double best_signal() const { return std::max(0.0, (n_ - background_) / gain_); }

  /// Misfits above `enough` come out too high, which saves looking far for them. At the minimum,
  /// the slope in the signal is that with the nuisance parameters held fixed.
  [[nodiscard]] Sloped at(double signal, double enough) const {
    const double mean = (gain_ * signal) + background_;
    const Bounds bounds{std::sqrt(2 * enough), mean > n_};
    Sloped result{};
    const auto given = [&](double pull) {
      const Pulled efficiency = pulled(setup_.efficiency, pull);
      const double gain = unit_ * efficiency.x.value;
      const Sloped rest = over_background(pull, gain * signal, bounds);
      result = {efficiency.penalty.value + rest.value, rest.slope * gain};
      const double pace = unit_ * efficiency.x.slope * signal;
      return Sloped{result.value, efficiency.penalty.slope + (rest.slope * pace)};
    };
    Range range = within(setup_.efficiency, bounds);
    if (free_ == 0) range = shared(range);
    if (signal == 0 && setup_.correlation == 0) {
      given(0);
    } else if (convex(bounds)) {
      descend(given, range.low, range.high);
    } else {
      given(least_point([&](double pull) { return given(pull).value; }, range.low, range.high,
                        parts));
    }
    return result;
  }

  /// The misfit at zero signal with nothing pulled, which the best fit there cannot exceed.
  [[nodiscard]] double unfitted() const { return poisson_deviance(n_, background_); }

  /// The limit as the signal grows: the efficiency goes to zero, and their product is free.
  [[nodiscard]] double at_infinity(double enough) const {
    const double pull = pulls(setup_.efficiency).low;
    const Pulled efficiency = pulled(setup_.efficiency, pull);
    if (!setup_.efficiency.shape || efficiency.x.value > 1e-12 / unit_ ||
        efficiency.penalty.value > enough) {
      return infinity;
    }
    const Bounds bounds{std::sqrt(2 * enough), true, true};
    return efficiency.penalty.value + over_background(pull, 0, bounds).value;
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
  [[nodiscard]] bool convex(const Bounds& bounds) const {
    const auto mild = [&](const Parameter& p) {
      return bounds.down || !p.shape || p.shape->convex();
    };
    return !setup_.background_efficiency.shape && mild(setup_.background) &&
           mild(setup_.efficiency);
  }

  /// The slope is in the signal `events`.
  [[nodiscard]] Sloped over_background(double signal_pull, double events,
                                       const Bounds& bounds) const {
    const auto fit = [&](double factor) {
      const double offset = bounds.topped_up ? std::max(0.0, n_ - (factor * level_)) : events;
      if (setup_.background.shape) return setup_.background.shape->best_fit(n_, offset, factor);
      return misfit(n_, offset + (factor * level_));
    };
    const Parameter& efficiency = setup_.background_efficiency;
    if (!efficiency.shape) return fit(efficiency.nominal);
    // With a correlation, the pull is a part shared with the signal efficiency plus one of its own.
    const double common = setup_.correlation * signal_pull;
    const auto given = [&](double own) {
      const Sloped rest = fit(pulled(efficiency, common + (free_ * own)).x.value);
      return Sloped{(efficiency.flat() ? 0 : 0.5 * square(own)) + rest.value, rest.slope};
    };
    if (free_ == 0) return common < pulls(efficiency).low ? Sloped{infinity, 0} : given(0);
    Range range = within(efficiency, bounds);
    if (setup_.correlation != 0) {
      range = {std::max(-bounds.reach, (pulls(efficiency).low - common) / free_), bounds.reach};
    }
    return given(
        least_point([&](double own) { return given(own).value; }, range.low, range.high, parts));
  }

  /// Where the misfit is not convex, each pull's range is searched in this many parts.
  static constexpr int parts = 8;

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
  const Misfit profile(setup, query.observed);
  const double z = -normal_quantile(query.alpha / 2);
  const double best = profile.best_signal();
  const double least = best > 0 ? 0 : profile.at(0, profile.unfitted()).value;
  const double threshold = least + (0.5 * z * z);
  // The root of the deviance is nearly linear in the signal.
  const auto excess = [&](double signal) {
    const Sloped there = profile.at(signal, threshold + (0.5 * z * z));
    const double root = std::sqrt(2 * std::max(there.value - least, 0.0));
    return Sloped{root - z, there.slope / root};
  };
  const auto knot = [&](double signal) {
    const Sloped there = excess(signal);
    return Knot{signal, there.value, there.slope};
  };
  // At the best fit the slope is 0 / 0, and the chord to the other end stands in for it.
  const auto best_towards = [&](const Knot& end) {
    return Knot{best, -z, (end.value + z) / (end.x - best)};
  };

  double lower = 0;
  if (best > 0) {
    const Knot zero = knot(0);
    if (zero.value > 0) lower = sloped_root(excess, zero, best_towards(zero), true);
  }
  double upper = infinity;
  if (profile.at_infinity(threshold) > threshold) {
    const double n = real(query.observed);
    const double variance = 1 + n + square(best * setup.efficiency.relative_width());
    // Beyond this, the efficiency that fits is too near zero for the minimiser to resolve; the one
    // for a product of uncertain quantities has no slopes to help it.
    const double farthest =
        (setup.background_efficiency.shape ? 1e3 : 1e5) * (1 + n + setup.mean_background());
    Knot high = knot(best + (z * std::sqrt(variance)));
    Knot low = best_towards(high);
    while (high.value <= 0 && high.x <= query.ceiling) {
      if (high.x > farthest) refuse_far_limit();
      low = high;
      const double newton = -1.5 * low.value / low.slope;
      const double most = 2 * (low.x - best);
      high = knot(low.x + (newton < most ? std::max(newton, 0.01 * most) : most));
    }
    if (high.value > 0) upper = sloped_root(excess, low, high, false);
  }
  Accepted accepted;
  accepted.add(lower, upper);
  return accepted;
}

}  // namespace polestat::detail
