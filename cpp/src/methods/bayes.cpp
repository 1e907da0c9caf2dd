// Credible intervals with a flat prior on the signal.
//
// The posterior's mass above s is proportional to the integral of q(n|s') from s to infinity, which
// is <P(N <= n | x s + background) / x> over the efficiency x. That is a cumulative probability
// with the efficiency's distribution reweighted by 1 / x, so no integral over the signal is needed.
// Where it cannot be reweighted, as for a sum, q is integrated after all. Conditioning changes only
// its normalisation, and keeps it from underflowing at a deficit.
#include <algorithm>
#include <cmath>

#include "methods/method.hpp"
#include "methods/posterior.hpp"

namespace polestat::detail {
namespace {

Accepted by_integral(const Setup& setup, const Poll* poll, const Query& query, bool from_zero) {
  // Far out, a small q over a long range of signals still holds mass.
  const Precision precision = Precision::for_tails(poll);
  const auto integrator = quadrature_integrator(setup, precision);
  const auto model = integrator->model({query.observed});
  const double centre = std::max(real(query.observed) - model->summary().background, 0.0);
  const auto log_density = [&](double signal) {
    return model->at(signal)->log_probability(query.observed).value;
  };
  const PosteriorIntegral integral(log_density, centre, 0.5 + model->summary().width(centre),
                                   std::max(1e-7 * query.alpha, 1e-12));
  return integrated_interval(integral, {nullptr, model->summary(), query.observed}, query.alpha,
                             from_zero, setup.efficiency.reaches_zero);
}

}  // namespace

Accepted bayes_interval(Analysis& analysis, const MethodEntry& method, const Query& query) {
  Integrator& integrator = analysis.integrator();
  const bool from_zero = method.traits.upper_only;
  if (!integrator.can_reweight_efficiency())
    return by_integral(analysis.setup(), integrator.precision().poll, query, from_zero);
  // Damping efficiencies below the cutoff is like ending the prior at the limit over the cutoff.
  const auto solve = [&](double cutoff) {
    const auto model = integrator.model({query.observed, EfficiencyWeight{cutoff}});
    const auto mass = [&](double signal) { return model->at(signal)->at_most(query.observed); };
    const auto above = [&, total = mass(0).value](double signal) {
      const Sloped part = mass(signal);
      return Sloped{part.value / total, part.slope / total};
    };
    return credible_interval({above, model->summary(), query.observed}, query.alpha, from_zero);
  };
  return analysis.setup().efficiency.reaches_zero ? cutoff_independent_interval(solve)
                                                  : Accepted{{solve(0)}};
}

}  // namespace polestat::detail
