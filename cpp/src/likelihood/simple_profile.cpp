#include "likelihood/simple_profile.hpp"

#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>

#include "numerics/roots.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// Where the NLL is not convex, each pull's range is searched in this many parts.
constexpr int parts = 8;

bool is_product(const Yield& yield, std::size_t most_factors) {
  return yield.empty() ||
         (yield.size() == 1 && yield[0].sums.empty() && yield[0].factors.size() <= most_factors);
}

bool rises_smoothly(const Factor& factor) {
  const Constraint* constraint = factor.shape.constraint;
  const Response response = constraint->response();
  const bool plain =
      response.is_line() || (response.form == Response::Form::exponential && response.even == 0);
  return plain && constraint->by_pull() != nullptr && constraint->range().high != 0 && constraint->value(0).slope > 0;
}

}  // namespace

bool SimpleProfile::supports(const Setup& setup) {
  const auto& [efficiency, background] = setup.channel();
  if (!is_product(efficiency, 1) || !is_product(background, 2)) return false;
  const bool is_correlated = !setup.model.correlations.empty();
  std::size_t factors = 0;
  bool takes_all = true;
  for (const Yield* yield : {&efficiency, &background}) {
    for_each_factor(*yield, [&](const Factor& factor) {
      ++factors;
      // The general fitter explains why a flat shape cannot be correlated.
      takes_all = takes_all && rises_smoothly(factor) &&
                  (!is_correlated || factor.shape.constraint->by_pull()->auxiliary().is_normal());
    });
  }
  return takes_all && factors == setup.model.parameters.size();
}

SimpleProfile::SimpleProfile(const Setup& setup, double observed) : n_(observed) {
  const auto part_of = [](double scale, const Term& term, std::size_t i) {
    if (i >= term.factors.size()) return Part{scale};
    const Constraint* constraint = term.factors[i].shape.constraint->by_pull();
    return Part{scale, constraint, !constraint->auxiliary().is_normal()};
  };
  const Term none{0};
  const Term& signal = setup.channel().efficiency.front();
  const Term& noise = setup.channel().background.empty() ? none : setup.channel().background.front();
  const auto& correlations = setup.model.correlations;
  // The background efficiency's factor comes first, if there is one.
  const bool has_factor = noise.factors.size() == 2 || !correlations.empty();
  gain_ = part_of(signal.coefficient / setup.efficiency.mean, signal, 0);
  factor_ = has_factor ? part_of(noise.coefficient, noise, 0) : Part{noise.coefficient};
  level_ = part_of(1, noise, has_factor ? 1 : 0);
  if (!correlations.empty()) copula_ = correlations.front().copula;
  best_gain_ = gain_.at(0).value;
  best_level_ = level_.at(0).value;
  best_background_ = best_level_ * factor_.at(0).value;
  if (best_gain_ == 0) {
    throw AccuracyError(
        "the most likely efficiency is zero, so no signal fits best; use another shape or method");
  }
  const auto is_gaussian = [](const Part& part) {
    return part.constraint == nullptr ||
           (!part.flat && part.constraint->response().is_line());
  };
  if (!has_product() && is_gaussian(gain_) && is_gaussian(level_))
    gaussians_ = {gain_.at(0).slope, factor_.scale * level_.at(0).slope};
}

Curved SimpleProfile::Part::at(double pull) const {
  if (constraint == nullptr) return {scale, 0, 0};
  const Curved x = constraint->value(pull);
  return {scale * x.value, scale * x.slope, scale * x.curvature};
}

Curved SimpleProfile::Part::penalty(double pull) const {
  return flat ? Curved{} : Curved{0.5 * square(pull), pull, 1};
}

double SimpleProfile::best_signal() const {
  return std::max(0.0, (n_ - best_background_) / best_gain_);
}

double SimpleProfile::nominal_nll() const { return poisson_deviance(n_, best_background_); }

Sloped SimpleProfile::at(double signal, double enough) const {
  const Scope scope{std::sqrt(2 * enough), (best_gain_ * signal) + best_background_ > n_};
  if (const auto found = in_closed_form(signal)) return *found;
  Sloped last{};
  // The NLL and its slope in the gain's pull. It keeps that in the signal too.
  const auto given = [&](double pull) {
    const Curved gain = gain_.at(pull);
    const Curved penalty = gain_.penalty(pull);
    const Sloped rest = over_factor(pull, gain.value * signal, scope);
    last = {penalty.value + rest.value, rest.slope * gain.value};
    return Sloped{last.value, penalty.slope + (rest.slope * gain.slope * signal)};
  };
  Range range = pulls_to_try(gain_, scope);
  if (copula_.width == 0) {
    // The factor's pull follows this one exactly, so its bound is one on this too.
    const double least = factor_.pulls().low;
    range = copula_.rho > 0 ? Range{std::max(range.low, least), range.high}
                            : Range{range.low, std::min(range.high, -least)};
  }
  if (signal == 0 && copula_.rho == 0) {
    given(0);
  } else if (is_convex(scope)) {
    descend(given, range.low, range.high);
  } else {
    given(
        least_point([&](double pull) { return given(pull).value; }, range.low, range.high, parts));
  }
  return last;
}

/// Two Gaussians add to one, whose best mean solves mu^2 - (mu_0 - v) mu - n v = 0.
std::optional<Sloped> SimpleProfile::in_closed_form(double signal) const {
  if (!gaussians_) return std::nullopt;
  const auto [gain_width, level_width] = *gaussians_;
  const double variance = square(gain_width * signal) + square(level_width);
  const double half = 0.5 * ((best_gain_ * signal) + best_background_ - variance);
  const double root = std::sqrt(square(half) + (n_ * variance));
  const double mean = half >= 0 ? half + root : n_ * variance / (root - half);
  const double strain = n_ > 0 ? (n_ / mean) - 1 : -1;
  const double gain = best_gain_ + (square(gain_width) * signal * strain);
  // Otherwise a quantity is at its cut.
  if (!(mean > 0 && gain > 0 && best_background_ + (square(level_width) * strain) >= 0))
    return std::nullopt;
  return Sloped{poisson_deviance(n_, mean) + (0.5 * variance * square(strain)), -strain * gain};
}

double SimpleProfile::at_infinity(double enough) const {
  const double pull = gain_.pulls().low;
  const double penalty = gain_.penalty(pull).value;
  if (gain_.constraint == nullptr || gain_.at(pull).value > 1e-12 || penalty > enough)
    return infinity;
  return penalty + over_factor(pull, 0, {std::sqrt(2 * enough), true, true}).value;
}

/// Without a correlation, a pull only ever moves the mean towards the count.
Range SimpleProfile::pulls_to_try(const Part& part, const Scope& scope) const {
  const Range all = part.pulls();
  const double reach = part.flat ? 1 : scope.reach;
  const bool both_ways = copula_.rho != 0;
  return {scope.down || both_ways ? std::max(all.low, -reach) : 0,
          !scope.down || both_ways ? std::min(all.high, reach) : 0};
}

/// The NLL is convex, unless quantities multiply or a long upper tail competes with the rest.
bool SimpleProfile::is_convex(const Scope& scope) const {
  const auto mild = [&](const Part& part) {
    return scope.down || part.constraint == nullptr || part.constraint->convex();
  };
  return !has_product() && mild(level_) && mild(gain_);
}

Sloped SimpleProfile::over_factor(double gain_pull, double events, const Scope& scope) const {
  if (!has_product()) return over_level(factor_.scale, events, scope);
  // The factor's pull is a part that follows the gain's, and one of its own that has the penalty.
  const auto given = [&](double own) {
    const Sloped rest = over_level(factor_.at(copula_.second(gain_pull, own)).value, events, scope);
    return Sloped{factor_.penalty(own).value + rest.value, rest.slope};
  };
  const double room = factor_.pulls().low - copula_.second(gain_pull, 0);
  if (copula_.width == 0) return room > 0 ? Sloped{infinity, 0} : given(0);
  const Range range = copula_.rho == 0
                          ? pulls_to_try(factor_, scope)
                          : Range{std::max(-scope.reach, room / copula_.width), scope.reach};
  return given(
      least_point([&](double own) { return given(own).value; }, range.low, range.high, parts));
}

Sloped SimpleProfile::over_level(double factor, double events, const Scope& scope) const {
  const double offset = scope.topped_up ? std::max(0.0, n_ - (factor * best_level_)) : events;
  if (level_.constraint != nullptr) return level_.constraint->best_fit(n_, offset, factor);
  return poisson_nll(n_, offset + (factor * best_level_));
}

}  // namespace polestat::detail
