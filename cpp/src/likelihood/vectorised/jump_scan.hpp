// Looks along each curved parameter for another minimum, without a fit.
//
// Each channel's NLL is convex in its mean, so it lies above its tangent at a minimum. If effects
// add, the NLL thus lies above a sum with one function of each parameter: its constraint, plus its
// effects weighted by the channels' residuals. Where every parameter is at the lowest point of its
// function, the minimum is the global one (this is Lagrangian duality). A second valley of such a
// function is where to start again. For effects that multiply, all this holds to first order.
#pragma once

#include "likelihood/vectorised/evaluator.hpp"

namespace polestat::detail {
namespace {

template <class Real>
struct Jump {
  Real target, gain;
};

/// How much the channels' tangents rise from the parameter's present value to each point of its
/// grid.
template <class Real>
std::array<Real, Likelihood::scan_points> tangent_rise(const Likelihood& likelihood,
                                                       const Likelihood::Scan& scan,
                                                       const Evaluator<Real>& evaluator,
                                                       Real slope) {
  using Kind = Likelihood::CurvedEffect::Kind;
  const Means<Real>& model = evaluator.model;
  std::array<Real, Likelihood::scan_points> rise{};
  Real present{};
  for (const Likelihood::CurvedEffect& effect : scan.effects) {
    // The slope of the NLL in the tabulated value.
    Real force;
    const auto take_factor = [&](const auto& factor) {
      const auto relative = model.relative(factor);
      const Real whole = model.product_forces[effect.product];
      force = whole * exponential(smaller(-model.exponent(factor), each<Real>(largest_exponent))) /
              relative.value;
      present += whole;
      slope -= whole * relative.slope;
    };
    if (effect.kind == Kind::magnitude) {
      const auto& argument = model.arguments[effect.index];
      force = argument.even_force;
      present += force * argument.even;
      slope -= force * argument.even_slope;
    } else if (effect.kind == Kind::normsys) {
      take_factor(likelihood.normsys[effect.index]);
    } else {
      take_factor(likelihood.exponentials[effect.index]);
    }
    for (std::size_t g = 0; g < rise.size(); ++g) rise[g] += force * effect.values[g];
  }
  // The effects that are not tabulated count as straight.
  for (std::size_t g = 0; g < rise.size(); ++g)
    rise[g] += (slope * (scan.points[g] - evaluator.parameters[scan.parameter])) - present;
  return rise;
}

/// The tangents promise too much for a long move. By the Cauchy-Schwarz inequality, a fall f of
/// them costs at least f^2 / (4 NLL) in second order, unless the signal makes up for it. `discount`
/// is the factor of f^2.
template <class Real>
Jump<Real> best_jump(const Likelihood& likelihood, const Likelihood::Scan& scan,
                     const Evaluator<Real>& evaluator, const Real discount) {
  const Index p = scan.parameter;
  const Real here = evaluator.parameters[p];
  const double curvature = likelihood.parameters[p].auxiliary.is_normal() ? 1 : 0;
  const Real pull = here - evaluator.auxiliary[p];
  auto rise = tangent_rise(likelihood, scan, evaluator, evaluator.gradient[p] - (curvature * pull));
  for (std::size_t g = 0; g < rise.size(); ++g) {
    const Real fall = smaller(rise[g], Real{});
    const Real there = scan.points[g] - evaluator.auxiliary[p];
    rise[g] += (discount * fall * fall) + ((0.5 * curvature) * ((there * there) - (pull * pull)));
  }
  Jump<Real> best{here, each<Real>(-infinity)};
  for (std::size_t g = 0; g < rise.size(); ++g) {
    const std::size_t before = g > 0 ? g - 1 : g;
    const std::size_t after = g + 1 < rise.size() ? g + 1 : g;
    const Mask<Real> is_valley = rise[g] <= rise[before] && rise[g] <= rise[after];
    const Mask<Real> is_present_valley =
        (g == before ? each<Real>(-infinity) : each<Real>(scan.points[before])) < here &&
        here < (g == after ? each<Real>(infinity) : each<Real>(scan.points[after]));
    const Mask<Real> is_better = is_valley && (!is_present_valley || rise[g] < -0.01) &&
                                 -rise[g] > best.gain && here != scan.points[g];
    best.target = is_better ? each<Real>(scan.points[g]) : best.target;
    best.gain = is_better ? -rise[g] : best.gain;
  }
  return best;
}

}  // namespace
}  // namespace polestat::detail
