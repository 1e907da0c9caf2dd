// The profile-likelihood interval is that of Rolke, Lopez and Conrad (arXiv:physics/0403059), with
// the signal bounded at zero. Each density is read as the likelihood of an auxiliary measurement.
#include "methods/asymptotic.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "likelihood/simple_profile.hpp"
#include "numerics/special.hpp"
#include "search/smooth_search.hpp"

namespace polestat::detail {
namespace {

/// The root of t, minus z, is nearly linear in the signal.
Sloped excess_of(const Sloped& statistic, double z) {
  const Sloped root = root_of(statistic);
  // A flat or a free parameter can make a whole range of signals fit equally well.
  return {root.value - z, root.value > 1e-4 ? root.slope : 0};
}

/// For a limit that lies `sigmas` standard errors above a fit.
SmoothProblem problem_around(const Model& model, const Fit& fit, double excess, double sigmas) {
  // Without the nuisance parameters, which the first step of the search then allows for.
  const double gain = model.gain();
  double information = 1e-16;
  for (std::size_t c = 0; c < fit.means.size(); ++c) {
    const double share = model.nominal[c].efficiency / gain;
    information += square(share) / (fit.means[c] + 1);
  }
  const double events = 1 + std::accumulate(fit.means.begin(), fit.means.end(), 0.0);
  const double error = std::min(1 / std::sqrt(information), 10 * std::sqrt(events));
  return {fit.signal(), excess, sigmas * error, 1e5 * (events + fit.signal())};
}

/// In the context's units. The excess is the root of -2 ln CLs, which is also nearly linear, and in
/// about the same units.
template <class LogCls, class OtherMinima>
Accepted cls_interval(FitContext& context, const Fit& best, const LogCls& log_cls,
                      const OtherMinima& other_minima) {
  const double goal = std::sqrt(-2 * std::log(context.alpha));
  const double unit = context.unit();
  const auto excess = [&](double units) {
    const double signal = context.of_units(units);
    if (context.model.interests > 0 &&
        context.profile().is_impossible(context.profile().fit_at(signal)))
      return Sloped{1, 0};
    const Sloped there = log_cls(signal);
    const double per_unit = signal < units * unit ? 0 : unit;
    return excess_of({-2 * there.value, -2 * there.slope * per_unit}, goal);
  };
  const auto minima_in_units = [&](double units) {
    std::vector<double> signals = other_minima(context.of_units(units));
    for (double& signal : signals) signal /= unit;
    return signals;
  };
  // At the best signal CLs is between 1/2 and 1.
  SmoothProblem problem =
      problem_around(context.model, best, best.signal() > 0 ? -0.6 * goal : -goal, goal);
  problem.from_zero = true;
  if (context.model.interests > 0) problem.best /= unit, problem.reach = 1;
  return smooth_search(excess, minima_in_units, problem);
}

std::vector<double> other_minima_of_cls(FitContext& context, Asymptotic& asymptotic,
                                        double signal) {
  std::vector<double> signals = context.profile().other_minima(signal);
  for (const double other : asymptotic.asimov().other_minima(signal)) signals.push_back(other);
  return signals;
}

}  // namespace

Accepted likelihood_interval(FitContext& context, double z) {
  Profile& profile = context.profile();
  if (context.model.interests > 0) return pieces_below(profile, z);
  return with_stable_best_fit(profile, [&] {
    const SmoothProblem problem = problem_around(context.model, profile.best(), -z, z);
    const auto excess = [&](double signal) {
      // A free efficiency lets every signal fit but zero itself, which is then still the limit.
      return excess_of(profile.statistic(std::max(signal, 1e-9 * problem.best), false), z);
    };
    return smooth_search(
        excess, [&](double signal) { return profile.other_minima(signal); }, problem);
  });
}

Accepted closed_form_interval(const Setup& setup, const Query& query) {
  const double n = query.events;
  const SimpleProfile profile(setup, n);
  const double z = two_sided_z(query.alpha);
  const double best = profile.best_signal();
  const double least = best > 0 ? 0 : profile.at(0, profile.nominal_nll()).value;
  const double threshold = least + (0.5 * z * z);
  const auto excess = [&](double signal) {
    const Sloped nll = profile.at(signal, threshold + (0.5 * z * z));
    return excess_of({2 * (nll.value - least), 2 * nll.slope}, z);
  };
  return smooth_search(
      excess, [](double) { return std::vector<double>(); },
      {best, -z, z * std::sqrt(1 + n + square(best * setup.efficiency.relative_width)),
       (profile.has_product() ? 1e3 : 1e5) * (1 + n + setup.background.mean), false,
       profile.at_infinity(threshold) <= threshold, query.ceiling});
}

Accepted profile_interval(FitContext& context, const MethodEntry& /*method*/) {
  return likelihood_interval(context, two_sided_z(context.alpha));
}

HypoTest profile_test(FitContext& context, const MethodEntry& /*method*/, double signal) {
  return {2 * normal_cdf(-std::sqrt(context.profile().statistic(signal, false).value)), 0};
}

Accepted asymptotic_interval(FitContext& context, const MethodEntry& /*method*/) {
  return context.of_units(asymptotic_units(context));
}

Accepted asymptotic_units(FitContext& context) {
  return with_stable_best_fit(context.profile(), [&] {
    context.profile().best();
    Asymptotic& asymptotic = context.asymptotic();
    return cls_interval(
        context, context.profile().best(),
        [&](double signal) { return asymptotic.log_cls(signal); },
        [&](double signal) { return other_minima_of_cls(context, asymptotic, signal); });
  });
}

HypoTest asymptotic_test(FitContext& context, const MethodEntry& /*method*/, double signal) {
  context.profile().best();
  Asymptotic& asymptotic = context.asymptotic();
  const double cls = std::exp(asymptotic.log_cls(signal).value);
  const double clb = normal_cdf(-asymptotic.deficit(signal));
  HypoTest test = cls_test_of({cls, 0}, {cls * clb, 0}, {clb, 0});
  for (const double score : {-2, -1, 0, 1, 2})
    test.expected.push_back(std::exp(asymptotic.log_expected_cls(signal, score).value));
  test.expected_error.resize(test.expected.size());
  return test;
}

Accepted expected_asymptotic_units(FitContext& context, double score) {
  Asymptotic& asymptotic = context.asymptotic();
  return cls_interval(
      context, asymptotic.asimov().best(),
      [&](double signal) { return asymptotic.log_expected_cls(signal, score); },
      [&](double signal) { return asymptotic.asimov().other_minima(signal); });
}

bool has_minimum_beyond(FitContext& context, double signal, bool is_cls) {
  const double best = context.profile().best().signal();
  std::vector<double> others = is_cls ? other_minima_of_cls(context, context.asymptotic(), signal)
                                      : context.profile().other_minima(signal);
  others.push_back(context.profile().best().signal());
  return std::any_of(others.begin(), others.end(),
                     [&](double other) { return (other > signal) != (best > signal); });
}

double asymptotic_z(FitContext& context) {
  Profile& profile = context.profile();
  profile.best();
  const Fit null = profile.at(0);
  // A parameter of interest has no values below its range.
  if (context.model.interests > 0) return std::sqrt(profile.statistic(0, false).value);
  // An efficiency of zero fits a deficit as well as no signal does, and hides the slope of the NLL.
  const bool is_excess = profile.best().signal() > 0 && profile.best().nll < null.nll - 1e-12;
  const Fit best = is_excess ? profile.best() : profile.best_below_zero();
  return std::copysign(std::sqrt(2 * std::max(null.nll - best.nll, 0.0)), best.signal());
}

}  // namespace polestat::detail
