// The calibrated methods for one channel, by sums and integrals over its outcomes.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <polestat/errors.hpp>

#include "likelihood/extremes.hpp"
#include "methods/calibrated.hpp"
#include "numerics/roots.hpp"
#include "orderings/bounded_search.hpp"

namespace polestat::detail {
namespace {

using Point = Extremes::Point;

Point point_of(const Fit& fit) {
  Point point{};
  std::copy(fit.parameters.begin(), fit.parameters.end() - 1, point.begin());
  return point;
}

struct Probe {
  double signal;
  double p;
  Region region;
  /// The nuisance values at which the probability is taken.
  Point truth;
};

/// fc-profile and cls-profile: the probability at the real data's fit.
class AtFit {
 public:
  AtFit(Joint& joint, bool cls) : joint_(joint), extremes_(joint, cls) {
    if (cls) null_ = point_of(joint.profile().at(0));
  }

  [[nodiscard]] bool discrete() const { return extremes_.discrete(); }

  Probe at(double signal) {
    const Point truth = point_of(joint_.profile().at(signal));
    const double other = null_.value_or(truth)[0];
    Region region = extremes_.region(
        signal, {{{std::min(truth[0], other), std::max(truth[0], other)}, {0, 0}}});
    const double p = extremes_.probability(region, signal, truth) / without_signal(region);
    return {signal, p, std::move(region), truth};
  }

  [[nodiscard]] double bound(const Probe& a, const Probe& b, bool upper) const {
    const Region region = combined(a.region, b.region, upper);
    const auto [least, most] = std::minmax({extremes_.probability(region, a.signal, a.truth),
                                            extremes_.probability(region, b.signal, b.truth)});
    return (upper ? most : least) /
           (null_ ? extremes_.probability(combined(a.region, b.region, !upper), 0, *null_) : 1);
  }

 private:
  [[nodiscard]] double without_signal(const Region& region) const {
    if (!null_) return 1;
    const double p = extremes_.probability(region, 0, *null_);
    if (p < 1e-11)
      throw AccuracyError(
          "the count is too far below the background to calibrate; use cls or cls-asymptotic");
    return p;
  }

  Joint& joint_;
  Extremes extremes_;
  std::optional<Point> null_;
};

/// Berger and Boos (JASA 89, 1012): the largest probability over a confidence set.
class AtWorst {
 public:
  AtWorst(Joint& joint, double beta) : extremes_(joint, false) {
    const double measured = (extremes_.is_measured(0) ? 1 : 0) + (extremes_.is_measured(1) ? 1 : 0);
    for (std::size_t p = 0; p < box_.size(); ++p) {
      box_[p] = extremes_.confidence(p, beta / std::max(measured, 1.0));
      if (box_[p].high == infinity)
        throw AccuracyError("berger-boos needs an upper bound on a free parameter; use fc-profile");
    }
  }

  [[nodiscard]] bool discrete() const { return extremes_.discrete(); }

  Probe at(double signal) {
    Region region = extremes_.region(signal, box_);
    const Point truth = worst(region, signal);
    return {signal, extremes_.probability(region, signal, truth), std::move(region), truth};
  }

  /// The least favourable values move so little within a cell that those of its ends serve, but for
  /// the union's own.
  [[nodiscard]] double bound(const Probe& a, const Probe& b, bool upper) const {
    const Region region = combined(a.region, b.region, upper);
    const auto at = [&](const Probe& end) {
      return std::max(extremes_.probability(region, end.signal, a.truth),
                      extremes_.probability(region, end.signal, b.truth));
    };
    if (!upper) return std::min(at(a), at(b));
    const double middle = 0.5 * (a.signal + b.signal);
    const Point truth = worst(region, middle);
    return std::max({at(a), at(b), extremes_.probability(region, a.signal, truth),
                     extremes_.probability(region, b.signal, truth)});
  }

 private:
  [[nodiscard]] Point worst(const Region& region, double signal) const {
    // The box is about seven sigma wide, and no peak is narrower than one.
    const int parts = box_[1].high > box_[1].low ? 7 : 14;
    Point point{};
    const auto given = [&](double first) {
      const auto loss = [&](double second) {
        return -extremes_.probability(region, signal, {first, second});
      };
      point = {first, least_point(loss, box_[1].low, box_[1].high, parts, 11)};
      return loss(point[1]);
    };
    given(least_point(given, box_[0].low, box_[0].high, parts, 11));
    return point;
  }

  Extremes extremes_;
  Extremes::Box box_{};
};

template <class Test>
Accepted swept(Test test, Joint& joint, double alpha, bool from_zero) {
  const double best = joint.profile().best().signal();
  const double end = 1e3 * (1 + joint.observed.front() + best);
  const double width = std::min(one_sigma(joint), 0.01 * end);
  const double accuracy = test.discrete() ? 1e-6 : joint.model.parameters.size() > 1 ? 5e-4 : 5e-5;
  Accepted accepted = bounded_search(
      test, {alpha, best, width, joint.rough ? 10 * accuracy : accuracy, from_zero, end});
  if (!accepted.segments.empty() && accepted.segments.back().high == infinity) refuse_far_limit();
  return accepted;
}

}  // namespace

bool can_sum(const Model& model) {
  return model.channels.size() == 1 && model.parameters.size() <= 1;
}

Accepted summed_interval(Joint& joint, bool cls) {
  return swept(AtFit(joint, cls), joint, joint.alpha, cls);
}

double summed_p_value(Joint& joint, double signal, bool cls) {
  return AtFit(joint, cls).at(signal).p;
}

Accepted berger_boos_interval(Joint& joint, const MethodEntry& /*method*/) {
  const Model& model = joint.model;
  if (model.channels.size() > 1 || model.parameters.size() > 2 || !model.correlations.empty()) {
    throw AccuracyError(
        "berger-boos takes one channel with up to two uncorrelated uncertain quantities; use "
        "fc-profile");
  }
  const double beta = joint.alpha / 100;
  return swept(AtWorst(joint, beta), joint, joint.alpha - beta, false);
}

}  // namespace polestat::detail
