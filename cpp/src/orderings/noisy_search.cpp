#include "orderings/noisy_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <polestat/errors.hpp>

#include "counts/setup.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

constexpr std::uint32_t first_points = 32;

[[noreturn]] void refuse_noise() {
  throw AccuracyError(
      "the error from random draws stays above the tolerance; allow a larger one, or use "
      "cls-asymptotic or profile");
}

/// Enough to bring an error down by this factor, if it falls as one over their root. Quasi-random
/// draws often do better, so the steps are bounded.
std::uint32_t more_points(std::uint32_t points, double factor, std::uint32_t most) {
  if (points >= most) refuse_noise();
  std::uint32_t more = 2 * points;
  while (more < most && more < 16 * points && more < 0.9 * square(factor) * points) more *= 2;
  return more;
}

void report(const Options& options, double goal, double error) {
  // The work goes as one over the error squared.
  if (options.progress) options.progress(std::min(square(goal / error), 1.0));
}

/// The search on one side of an accepted signal, in the distance from it.
class Side {
 public:
  Side(const Sampler& sample, const Approach& approach)
      : sample_(sample),
        approach_(approach),
        sign_(approach.guess > approach.inside ? 1 : -1),
        farthest_(sign_ > 0 ? infinity : approach.inside) {}

  [[nodiscard]] double signal(double distance) const {
    return std::max(approach_.inside + (sign_ * distance), 0.0);
  }
  [[nodiscard]] double scale(double distance) const {
    return approach_.scale > 0 ? approach_.scale : signal(distance);
  }

  /// The limit's distance with this many points, looked for within `reach` of a guess at first.
  Estimate locate(double guess, double reach, std::uint32_t points) {
    points_ = points;
    Point near = at(std::max(guess - reach, 0.5 * guess));
    std::optional<Point> outer;
    for (int step = 0; near.excess <= 0; ++step) {
      // Nothing is accepted but the best signal itself.
      if (step == 30) return {0, near.distance};
      outer = near;
      near = at(std::max(near.distance - (reach *= 2), 0.25 * near.distance));
    }
    Point far = outer ? *outer : at(std::min(guess + reach, farthest_));
    while (true) {
      while (far.excess > 0 && far.distance < farthest_) {
        if (far.distance > 1e4 * (approach_.guess + 1)) refuse_far_limit();
        // No draw is as extreme as the data, so more are needed to see where the limit lies.
        if (far.error >= Tally::unknown) return {guess, guess};
        near = far;
        far = at(std::min(far.distance + (reach *= 2), farthest_));
      }
      const double slope = std::abs(near.excess - far.excess) / (far.distance - near.distance);
      if (far.excess > 0) return {farthest_, far.excess > 3 * far.error ? 0 : far.error / slope};
      Estimate found = narrow(near, far, slope);
      if (found.error > approach_.tolerance * scale(found.value)) return found;
      const std::optional<Point> island = look_around(found, near, slope);
      if (!island) return found;
      far = *island;
      reach = approach_.tolerance * scale(far.distance);
    }
  }

 private:
  /// The logarithm of the p-value over alpha.
  struct Point {
    /// That the excess has the other sign. The error is itself an estimate, so it is widened.
    [[nodiscard]] double doubt() const { return normal_cdf(-std::abs(excess) / (1.5 * error)); }

    double distance;
    double excess;
    double error;
  };

  [[nodiscard]] Point at(double distance, std::uint32_t fraction = 1) const {
    const std::uint32_t points = std::max(points_ / fraction, first_points);
    const Estimate log_p = sample_(signal(distance), points).log_ratio();
    const double excess = log_p.value - std::log(approach_.alpha);
    // What happens in fewer than one of the draws shows in no scatter.
    const double error = std::hypot(log_p.error, 1.0 / Sobol::scrambles / points);
    return excess > -5 ? Point{distance, excess, error} : Point{distance, -5, 1};
  }

  /// With as few points as tell the sign of the excess, but for the doubt that is `allowed`.
  [[nodiscard]] Point glance(double distance, double allowed) const {
    for (std::uint32_t fraction = points_ / first_points; fraction > 2; fraction /= 8) {
      const Point rough = at(distance, fraction);
      if (rough.excess == -5 || rough.doubt() < allowed) return rough;
    }
    return at(distance);
  }

  /// With few events the p-value is a sawtooth. It can run along alpha, and return to it beyond a
  /// crossing. So this raises the error to what the chance of a limit elsewhere calls for, or
  /// returns a signal farther out that is accepted. `inner` is the last one that was.
  std::optional<Point> look_around(Estimate& found, Point inner, double slope) const {
    const double least = approach_.tolerance * scale(found.value);
    const auto widen = [&](double distance, double chance) {
      found.error = std::max(found.error, std::abs(distance - found.value) * std::sqrt(chance));
    };
    const auto look = [&](double distance) {
      return glance(distance, 1e-3 * std::min(square(10 * least / (distance - found.value)), 1.0));
    };
    // No tooth is much steeper than the fall of the p-value from 1, so no step can skip one.
    const double steepest = std::max(slope, -1.5 * std::log(approach_.alpha) / found.value);
    for (Point outer{found.value, 0, 0}; outer.excess > -1.2 && outer.distance < farthest_;) {
      const double step = std::max(least, -outer.excess / steepest);
      outer = look(std::min(outer.distance + step, farthest_));
      if (outer.excess > 0) return outer;
      if (outer.excess > -5) widen(outer.distance, outer.doubt());
      if (found.error > least) return std::nullopt;
      if (outer.distance > 3 * (found.value + scale(found.value))) break;
    }
    // The limit lies farther in only if every signal on the way is in truth rejected.
    double chance = inner.doubt();
    double step = least;
    while (chance > 1e-3 && step < found.value && found.error <= least) {
      inner = look(found.value - step);
      if (inner.excess > 0) chance = std::min(chance, inner.doubt());
      widen(inner.distance, chance);
      step *= 1.5;
    }
    return std::nullopt;
  }

  /// The slope is that over the first bracket, which is wide enough for noise to leave it alone.
  [[nodiscard]] Estimate narrow(Point& near, Point& far, double slope) const {
    for (int step = 0;; ++step) {
      const double span = far.distance - near.distance;
      const double share = near.excess / (near.excess - far.excess);
      const double root = near.distance + (share * span);
      const double error =
          std::max((near.error + (share * (far.error - near.error))) / slope, 1e-6 * scale(root));
      const double miss = std::min(near.excess, -far.excess) / slope;
      const bool hopeless = error > 2 * approach_.tolerance * scale(root) && span < 20 * error;
      if (hopeless || span < error || (step > 0 && miss < 0.5 * error)) {
        // If a few draws carry the p-value, its steepness is theirs, and says nothing of the error.
        const bool sparse = near.error > 0.3 || (far.error > 0.3 && far.excess > -5);
        return {root, std::max(error, sparse ? 2 * approach_.tolerance * scale(root) : 0)};
      }
      // A p-value can jump, so every other step halves the bracket.
      const Point middle =
          at(near.distance + ((step % 2 == 0 ? std::clamp(share, 0.05, 0.95) : 0.5) * span));
      (middle.excess > 0 ? near : far) = middle;
    }
  }

  const Sampler& sample_;
  const Approach& approach_;
  double sign_;
  double farthest_;
  std::uint32_t points_ = 0;
};

}  // namespace

Estimate Tally::log_ratio() const {
  const auto sum = [](const auto& values) {
    return std::accumulate(values.begin(), values.end(), 0.0);
  };
  const double above = sum(extreme);
  const double below = sum(total);
  if (!(above > 0 && below > 0)) return {below > 0 ? -infinity : 0, below > 0 ? 1 : unknown};
  std::array<double, Sobol::scrambles> shifts{};
  for (std::size_t i = 0; i < shifts.size(); ++i)
    shifts[i] = Sobol::scrambles * ((extreme[i] / above) - (total[i] / below));
  // The same few draws in both sums would cancel in that, and so hide how little they tell.
  const double sparse = Sobol::scrambles * estimate(total).error / below;
  const double error = std::max(estimate(shifts).error, sparse > 0.3 ? sparse : 0);
  return {std::log(above / below), error + (0.5 * sum(undecided) / above)};
}

Estimate noisy_limit(const Sampler& sample, const Approach& approach, const Options& options) {
  Side side(sample, approach);
  Estimate found{std::abs(approach.guess - approach.inside), 0};
  double reach = 0.15 * found.value;
  for (std::uint32_t points = first_points;;) {
    found = side.locate(found.value, reach, points);
    const double goal = approach.tolerance * side.scale(found.value);
    if (found.error <= goal) return {side.signal(found.value), found.error};
    if (found.value == 0) refuse_noise();
    report(options, goal, found.error);
    points = more_points(points, found.error / goal, approach.most_points);
    reach = std::clamp(2.5 * found.error, 0.03 * found.value, 0.3 * found.value);
  }
}

Estimate noisy_p_value(const Sampler& sample, double signal, double tolerance,
                       const Options& options) {
  for (std::uint32_t points = 4 * first_points;;) {
    const Estimate log_p = sample(signal, points).log_ratio();
    if (log_p.error <= tolerance) return log_p;
    report(options, tolerance, log_p.error);
    points = more_points(points, log_p.error / tolerance, 1U << 22U);
  }
}

bool noisy_verdict(const Sampler& sample, double signal, double alpha) {
  for (std::uint32_t points = 4;; points *= 4) {
    const Estimate log_p = sample(signal, points).log_ratio();
    const double excess = log_p.value - std::log(alpha);
    if (points == 256 || (is_finite(excess) ? std::abs(excess) > 3 * log_p.error : points > 4))
      return excess > 0;
  }
}

}  // namespace polestat::detail
