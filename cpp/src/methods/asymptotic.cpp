// CLs of q-tilde by the formulae of Cowan, Cranmer, Gross and Vitells (arXiv:1007.1727).
#include "methods/asymptotic.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "counts/setup.hpp"
#include "methods/method.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/roots.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

Sloped root_of(const Sloped& x) {
  const double root = std::sqrt(x.value);
  return {root, root > 0 ? 0.5 * x.slope / root : 0};
}

/// log Phi(-x).
Sloped log_tail(const Sloped& x) {
  const double value = log_normal_cdf(-x.value);
  return {value, -x.slope * std::exp(log_normal_peak - (0.5 * square(x.value)) - value)};
}

Sloped log_cls_at(const Sloped& x, const Sloped& separation) {
  const Sloped with = log_tail({x.value + separation.value, x.slope + separation.slope});
  const Sloped without = log_tail(x);
  return {with.value - without.value, with.slope - without.slope};
}

}  // namespace

Asymptotic::Asymptotic(Joint& joint)
    : joint_(joint),
      without_signal_(joint.profile().at(0)),
      asimov_(joint.fitter(), asimov_data(joint.likelihood(), without_signal_)) {}

Sloped Asymptotic::separation(double signal) {
  // The Asimov data are fitted perfectly without a signal.
  const Fit fit = asimov_.at(signal);
  return root_of({2 * std::max(fit.misfit, 0.0), 2 * fit.slope});
}

Sloped Asymptotic::shortfall(double signal, const Sloped& a) {
  const Sloped q = joint_.profile().statistic(joint_.profile().at(signal), true);
  if (q.value <= square(a.value)) {
    const Sloped root = root_of(q);
    return {root.value - a.value, root.slope - a.slope};
  }
  const double ratio = q.value / a.value;
  return {0.5 * (ratio - a.value), 0.5 * (((q.slope - (ratio * a.slope)) / a.value) - a.slope)};
}

Sloped Asymptotic::log_cls(double signal) {
  const Sloped a = separation(signal);
  return a.value > 0 ? log_cls_at(shortfall(signal, a), a) : Sloped{0, 0};
}

double Asymptotic::shortfall(double signal) {
  const Sloped a = separation(signal);
  return a.value > 0 ? shortfall(signal, a).value : 0;
}

Sloped Asymptotic::log_expected_cls(double signal, double score) {
  return log_cls_at({-score, 0}, separation(signal));
}

double Asymptotic::solve(const std::function<Sloped(double)>& log_cls, double from) const {
  // The root of -log CLs is nearly linear in the signal.
  const double goal = std::sqrt(-std::log(joint_.alpha));
  const auto excess = [&](double signal) {
    const Sloped there = log_cls(signal);
    const Sloped root = root_of({std::max(-there.value, 0.0), -there.slope});
    return Sloped{root.value - goal, root.slope};
  };
  const auto knot = [&](double signal) {
    const Sloped there = excess(signal);
    return Knot{signal, there.value, there.slope};
  };
  const double events =
      1 + std::accumulate(without_signal_.means.begin(), without_signal_.means.end(), 0.0);
  Knot high = knot(from + (goal * std::sqrt(events)));
  Knot low = from > 0 ? knot(from) : Knot{0, -goal, (high.value + goal) / high.x};
  if (low.value > 0) return from;
  while (high.value <= 0) {
    // Where the efficiency goes to zero, the likelihood nears its limit as 1 / signal.
    if (high.x > 1e5 * (events + from)) {
      if (high.value + (2 * high.x * high.slope) < 0) return infinity;
      refuse_far_limit();
    }
    low = high;
    const double newton = -1.3 * low.value / low.slope;
    const double most = 4 * (low.x - from);
    high = knot(low.x + (newton > 0 && newton < most ? std::max(newton, 0.01 * most) : most));
  }
  return sloped_root(excess, low, high, false);
}

double Asymptotic::limit() {
  return solve([&](double signal) { return log_cls(signal); }, joint_.profile().best().signal());
}

double Asymptotic::expected_limit(double score) {
  return solve([&](double signal) { return log_expected_cls(signal, score); }, 0);
}

bool Asymptotic::has_few_events(double signal) const {
  // With fewer, the formulae were off by several percent in comparisons with cls-profile.
  constexpr double enough = 10;
  const Model& model = joint_.model;
  std::vector<double> information;
  for (std::size_t c = 0; c < model.channels.size(); ++c) {
    const double events =
        std::min(signal, 1e30) * nominal(model.channels[c].efficiency) / model.gain();
    information.push_back(square(events) / (events + without_signal_.means[c] + 1e-100));
  }
  const double total = std::accumulate(information.begin(), information.end(), 0.0);
  double sparse = 0;
  for (std::size_t c = 0; c < information.size(); ++c)
    sparse += without_signal_.means[c] < enough ? information[c] : 0;
  const auto is_sparse = [&](const Parameter& parameter) {
    const Measurement* measurement = parameter.shape.measurement;
    return measurement != nullptr && measurement->counted() &&
           parameter.shape.constraint->auxiliary().datum < enough;
  };
  return sparse > 0.1 * total ||
         std::any_of(model.parameters.begin(), model.parameters.end(), is_sparse);
}

Accepted asymptotic_interval(Joint& joint, const MethodEntry& /*method*/) {
  Asymptotic asymptotic(joint);
  Accepted accepted{{{0, asymptotic.limit()}}};
  if (asymptotic.has_few_events(accepted.segments[0].high))
    accepted.notes.push_back(Note::few_events);
  return accepted;
}

bool asymptotic_verdict(Joint& joint, const MethodEntry& /*method*/, double signal) {
  return signal <= joint.profile().best().signal() ||
         Asymptotic(joint).log_cls(signal).value > std::log(joint.alpha);
}

}  // namespace polestat::detail
