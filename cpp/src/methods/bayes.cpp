// Credible intervals with a flat prior on the signal.
//
// The posterior's mass above s is proportional to the integral of q(n|s') from s to infinity, which
// is <P(N <= n | x s + background) / x> over the efficiency x. That is a cumulative probability
// with the efficiency's distribution tilted by 1 / x, so no integral over the signal is needed.
// Conditioning changes only its normalisation, and keeps it from underflowing at a deficit.
#include <cmath>
#include <polestat/errors.hpp>

#include "methods/crossing.hpp"
#include "methods/method.hpp"

namespace polestat::detail {
namespace {

class Posterior {
 public:
  Posterior(Source& source, const Query& query, double cutoff)
      : model_(source.model({query.observed, Tilt{cutoff}})),
        query_(query),
        total_(model_->at(0)->at_most(query.observed).value) {}

  /// The mass above `signal`; its slope is minus the density.
  Sloped above(double signal) {
    const Sloped mass = model_->at(signal)->at_most(query_.observed);
    return {mass.value / total_, mass.slope / total_};
  }

  double signal_below(double mass) {
    const auto tail = [&](double signal) { return above(signal); };
    return crossing(tail, mass, true, model_->outline(), query_.observed);
  }

  Segment upper_limit() { return {0, signal_below(query_.alpha)}; }

  /// The density has one peak, so the shortest interval starts at 0 or has equally dense ends.
  Segment shortest() {
    const auto with_share = [&](double share_below) {
      return Segment{share_below > 0 ? signal_below(1 - (share_below * query_.alpha)) : 0,
                     signal_below((1 - share_below) * query_.alpha)};
    };
    Segment found{};
    const auto imbalance = [&](double share_below) {
      found = with_share(share_below);
      return above(found.high).slope - above(found.low).slope;
    };
    double low = 0;
    double at_low = imbalance(0);
    if (at_low >= 0) return found;
    double high = 0.5;
    double at_high = imbalance(high);
    for (int step = 0; at_high < 0; ++step) {
      if (step == 20) refuse_search();
      low = high;
      at_low = at_high;
      high = 0.5 * (1 + high);
      at_high = imbalance(high);
    }
    // The lower end is searched for itself: a tiny mass below it would not fix it well.
    const double upper_bound = found.low;
    const double lower_bound = low > 0 ? with_share(low).low : 0;
    const auto from_lower = [&](double lower) {
      const Sloped mass = above(lower);
      found = {lower, signal_below(mass.value - (1 - query_.alpha))};
      return above(found.high).slope - mass.slope;
    };
    from_lower(plain_root(from_lower, lower_bound, upper_bound, at_low, at_high));
    return found;
  }

 private:
  std::unique_ptr<CountModel> model_;
  Query query_;
  double total_;
};

[[noreturn]] void refuse_improper() {
  throw AccuracyError(
      "the posterior is improper, because the efficiency's density does not vanish at zero, and "
      "the limit depends on where the flat prior is cut off; give the efficiency a log-normal or "
      "a gamma shape (with sigma below its value)");
}

}  // namespace

Accepted bayes_interval(Analysis& analysis, const MethodEntry& method, const Query& query) {
  const auto solve = [&](double cutoff) {
    Posterior posterior(analysis.source(), query, cutoff);
    return method.traits.upper_only ? posterior.upper_limit() : posterior.shortest();
  };
  const auto& efficiency = analysis.setup().efficiency.shape;
  Accepted accepted;
  Segment found{};
  if (efficiency && efficiency->reaches_zero()) {
    // Damping efficiencies below c is like ending the prior at about 1 / c times the limit. The
    // limit grows with the logarithm of that, so 1e4 is in the middle of 1e2 to 1e6, and the move
    // from 1e4 to 1e6 is the most by which any of those cut-offs would change it.
    double moved = 0;
    try {
      found = solve(1e-4);
      moved = std::abs((solve(1e-6).high / found.high) - 1);
    } catch (const AccuracyError&) {
      refuse_improper();
    }
    if (moved > 1e-3) refuse_improper();
    accepted.depends_on_cutoff = moved > 1e-6;
  } else {
    found = solve(0);
  }
  accepted.add(found.low, found.high);
  return accepted;
}

}  // namespace polestat::detail
