// The profile-likelihood interval of Rolke, Lopez and Conrad (arXiv:physics/0403059), with the
// signal bounded at zero. Each density is read as the likelihood of an auxiliary measurement.
#include "likelihood/profile.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "likelihood/simple_profile.hpp"
#include "methods/method.hpp"
#include "numerics/roots.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

struct Valley {
  /// The best signal, the misfit there, and about its standard error.
  double best;
  double least;
  double width;
  /// Beyond this signal, the efficiency that fits is too near zero for the minimiser to resolve.
  double farthest;
};

/// Where `misfit(signal) -> Sloped` has risen by z^2 / 2. It never does above the best signal if
/// `unbounded(signal)`, which is asked at the start with 0, and again once the search is far out.
template <class Misfit, class Unbounded>
Accepted rise(const Misfit& misfit, const Unbounded& unbounded, const Valley& valley, double z,
              double ceiling) {
  const double best = valley.best;
  // The root of the deviance is nearly linear in the signal.
  const auto excess = [&](double signal) {
    const Sloped there = misfit(signal);
    const double root = std::sqrt(2 * std::max(there.value - valley.least, 0.0));
    // A flat or a free parameter can make a whole range of signals fit equally well.
    return Sloped{root - z, root > 1e-4 ? there.slope / root : 0};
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
  if (!unbounded(0.0)) {
    Knot high = knot(best + (z * valley.width));
    Knot low = best_towards(high);
    while (high.value <= 0 && high.x <= ceiling) {
      if (high.x > valley.farthest) {
        if (unbounded(high.x)) break;
        refuse_far_limit();
      }
      low = high;
      const double newton = -1.5 * low.value / low.slope;
      const double most = 2 * (low.x - best);
      high = knot(low.x + (newton > 0 && newton < most ? std::max(newton, 0.01 * most) : most));
    }
    if (high.value > 0) upper = sloped_root(excess, low, high, false);
  }
  Accepted accepted;
  accepted.add(lower, upper);
  return accepted;
}

}  // namespace

Accepted likelihood_interval(Profile& profile, double alpha) {
  const double z = two_sided_z(alpha);
  const Fit& best = profile.best();
  const std::vector<double>& counts = profile.data().counts;
  const double events = 1 + std::accumulate(counts.begin(), counts.end(), 0.0);
  const auto misfit = [&](double signal) {
    // A free efficiency lets every signal fit but zero itself, which is then still the limit.
    const Fit fit = profile.at(std::max(signal, 1e-9 * best.signal()));
    // This refuses a fit that is better than the best.
    profile.statistic(fit, false);
    return Sloped{fit.misfit, fit.slope};
  };
  // Where the efficiency goes to zero, the misfit nears its limit as 1 / signal.
  const auto unbounded = [&](double signal) {
    if (signal == 0) return false;
    const Sloped there = misfit(signal);
    const double left = signal * there.slope;
    return left < 1e-3 && there.value + left < best.misfit + (0.5 * z * z);
  };
  return rise(misfit, unbounded,
              {best.signal(), best.misfit, std::sqrt(events), 1e5 * (events + best.signal())}, z,
              infinity);
}

Accepted combined_profile_interval(Joint& joint, const MethodEntry& /*method*/) {
  return likelihood_interval(joint.profile(), joint.alpha);
}

bool profile_verdict(Joint& joint, const MethodEntry& /*method*/, double signal) {
  return joint.profile().statistic(joint.profile().at(signal), false).value <
         square(two_sided_z(joint.alpha));
}

Accepted profile_interval(Analysis& analysis, const MethodEntry& method, const Query& query) {
  const Setup& setup = analysis.setup();
  const double n = query.events;
  const std::optional<SimpleProfile> simple = SimpleProfile::of(setup, n);
  if (!simple) return as_joint(analysis, method, query);
  const double z = two_sided_z(query.alpha);
  const double best = simple->best_signal();
  const double least = best > 0 ? 0 : simple->at(0, simple->unfitted()).value;
  const double threshold = least + (0.5 * z * z);
  const Valley valley{best, least,
                      std::sqrt(1 + n + square(best * setup.efficiency.relative_width)),
                      (simple->has_product() ? 1e3 : 1e5) * (1 + n + setup.background.mean)};
  return rise(
      [&](double signal) { return simple->at(signal, threshold + (0.5 * z * z)); },
      [&](double signal) { return signal == 0 && simple->at_infinity(threshold) <= threshold; },
      valley, z, query.ceiling);
}

}  // namespace polestat::detail
