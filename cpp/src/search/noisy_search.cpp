#include "search/noisy_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <polestat/errors.hpp>

#include "checks.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

constexpr std::uint32_t first_points = 32;

[[noreturn]] void refuse_failures() {
  throw AccuracyError(
      "the fits of too many pseudo-experiments fail for this tolerance; allow a larger one, or use "
      "cls-asymptotic or profile");
}

/// Enough to bring an error down by this factor, if it falls as one over their root. Quasi-random
/// draws often do better, so the steps are bounded. They are most even at powers of two, and nearly
/// so halfway between.
std::uint32_t more_points(std::uint32_t points, double factor, std::uint32_t most,
                          bool takes_half_steps) {
  if (points >= most) refuse_noise();
  const double wanted = std::min((takes_half_steps ? 1 : 0.9) * square(factor), 12.0) * points;
  std::uint32_t more = 1;
  while (more <= points || (more < most && more < wanted)) more *= 2;
  const std::uint32_t halfway = more / 4 * 3;
  return takes_half_steps && halfway > points && halfway >= wanted ? halfway : more;
}

/// As a factor for `more_points`. No tolerance asks for more than about a thousand checks.
double lack_of_checks(const Tally& tally, double tolerance) {
  return std::sqrt(tally.unchecked_share / std::max(tolerance / tally.leverage, 2e-3));
}

void report(const Options& options, double goal, double error) {
  // The work goes as one over the error squared.
  if (options.progress) options.progress(std::min(square(goal / error), 1.0));
}

/// An end of a part of the accepted set.
struct Edge {
  /// An accepted signal, a guess of the end on one side of it, and how far the search may go.
  double inside;
  double guess;
  double bound;
  /// What the tolerance is a share of; 0 for the end itself.
  double scale;
};

/// Works in the distance from the accepted signal.
class EdgeSearch {
 public:
  EdgeSearch(const Sampler& sample, const NoisyProblem& problem, const Edge& edge)
      : sample_(sample),
        problem_(problem),
        edge_(edge),
        sign_(edge.bound > edge.inside ? 1 : -1),
        farthest_(std::abs(edge.bound - edge.inside)) {}

  [[nodiscard]] double signal(double distance) const {
    return std::max(edge_.inside + (sign_ * distance), 0.0);
  }
  [[nodiscard]] double scale(double distance) const {
    return edge_.scale > 0 ? edge_.scale : signal(distance);
  }
  [[nodiscard]] bool knows_slope() const { return !problem_.has_teeth && slope_.value > 0; }
  [[nodiscard]] double lack() const { return lack_; }

  /// The limit's distance with this many points, looked for within `reach` of a guess at first.
  Estimate locate(double guess, double reach, std::uint32_t points) {
    points_ = points;
    if (const auto limit = follow_slope(guess)) return *limit;
    // The few draws that told the slope can have missed a long tail, which flattens it.
    slope_ = {0, 0};
    Probe near = at(std::max(guess - reach, 0.5 * guess));
    std::optional<Probe> outer;
    for (int step = 0; near.excess <= 0; ++step) {
      // Nothing is accepted but the best signal itself.
      if (step == 30) return {0, near.distance};
      outer = near;
      near = at(std::max(near.distance - (reach *= 2), 0.25 * near.distance));
    }
    Probe far = outer ? *outer : at(std::min(guess + reach, farthest_));
    while (true) {
      while (far.excess > 0 && far.distance < farthest_) {
        if (far.distance > 1e4 * (edge_.guess + 1)) refuse_far_limit();
        // No draw is as extreme as the data, so more are needed to see where the limit lies.
        if (far.error >= Tally::unknown) return {guess, guess};
        near = far;
        far = at(std::min(far.distance + (reach *= 2), farthest_));
      }
      const double slope = std::abs(near.excess - far.excess) / (far.distance - near.distance);
      if (far.excess > 0) return {farthest_, far.excess > 3 * far.error ? 0 : far.error / slope};
      if (const double fall = near.excess - far.excess;
          std::max(near.error, far.error) < 0.3 * fall && far.excess > -5) {
        slope_ = {slope, std::hypot(near.error, far.error) / fall};
        slope_range_ = {0.95 * near.distance, std::min(1.05 * far.distance, farthest_)};
      }
      Estimate limit = narrow(near, far, slope);
      if (limit.error > problem_.tolerance * scale(limit.value) || !problem_.has_teeth)
        return limit;
      const std::optional<Probe> island = scan_for_islands(limit, near, slope);
      if (!island) return limit;
      far = *island;
      reach = problem_.tolerance * scale(far.distance);
    }
  }

 private:
  /// The logarithm of the p-value over alpha.
  struct Probe {
    /// That the excess has the other sign. The error is itself an estimate, so it is widened.
    [[nodiscard]] double wrong_sign_probability() const {
      return normal_cdf(-std::abs(excess) / (1.5 * error));
    }

    double distance;
    double excess;
    double error;
  };

  Probe at(double distance, std::uint32_t fraction = 1) {
    last_distance_ = distance;
    const std::uint32_t points = std::max(points_ / fraction, first_points);
    const Tally tally = sample_(signal(distance), points);
    if (fraction == 1) lack_ = lack_of_checks(tally, problem_.tolerance);
    const Estimate log_p = tally.log_ratio();
    const double excess = log_p.value - std::log(problem_.alpha);
    // The logarithm of a p-value falls by less than 6 as the signal doubles.
    if (points >= 512 && std::abs(excess) < 0.3 && tally.lasting_error() > 6 * problem_.tolerance)
      refuse_failures();
    // What happens in fewer than one of the draws shows in no scatter.
    const double error = std::hypot(log_p.error, 1.0 / Sobol::scrambles / points);
    return excess > -5 ? Probe{distance, excess, error} : Probe{distance, -5, 1};
  }

  /// Once the slope of a p-value without teeth is known, one probe near the limit locates it.
  std::optional<Estimate> follow_slope(double guess) {
    if (!knows_slope()) return std::nullopt;
    // A sampler can build on its last tally, if the signal stays.
    if (std::abs(guess - last_distance_) < 1.5 * problem_.tolerance * scale(guess))
      guess = last_distance_;
    for (const double longest_step : {0.25, 0.1}) {
      const Probe probe = at(guess);
      const double step = probe.excess / slope_.value;
      if (probe.error > 0.3 || std::abs(step) > longest_step * guess ||
          guess + step < slope_range_.low || guess + step > slope_range_.high)
        break;
      // The slope here may differ from that over the bracket by a further fifth.
      const double error =
          std::hypot(probe.error / slope_.value, step * std::hypot(slope_.error, 0.2));
      if (std::abs(step) < 0.1 * guess) return Estimate{guess + step, error};
      guess += step;
    }
    return std::nullopt;
  }

  /// With as few points as tell the sign of the excess, but for a probability that is `allowed`.
  Probe coarse_p_value(double distance, double allowed) {
    for (std::uint32_t fraction = points_ / first_points; fraction > 2; fraction /= 8) {
      const Probe rough = at(distance, fraction);
      if (rough.excess == -5 || rough.wrong_sign_probability() < allowed) return rough;
    }
    return at(distance);
  }

  /// With few events the p-value is a sawtooth. It can run along alpha, and return to it beyond a
  /// crossing. So this raises the error to what the chance of a limit elsewhere calls for, or
  /// returns a signal farther out that is accepted. `inner` is the last one that was.
  std::optional<Probe> scan_for_islands(Estimate& limit, Probe inner, double slope) {
    const double least = problem_.tolerance * scale(limit.value);
    const auto widen = [&](double distance, double chance) {
      limit.error = std::max(limit.error, std::abs(distance - limit.value) * std::sqrt(chance));
    };
    const auto look = [&](double distance) {
      return coarse_p_value(distance,
                            1e-3 * std::min(square(10 * least / (distance - limit.value)), 1.0));
    };
    // No tooth is much steeper than the fall of the p-value from 1, so no step can skip one.
    const double steepest = std::max(slope, -1.5 * std::log(problem_.alpha) / limit.value);
    for (Probe outer{limit.value, 0, 0}; outer.excess > -1.2 && outer.distance < farthest_;) {
      const double step = std::max(least, -outer.excess / steepest);
      outer = look(std::min(outer.distance + step, farthest_));
      if (outer.excess > 0) return outer;
      if (outer.excess > -5) widen(outer.distance, outer.wrong_sign_probability());
      if (limit.error > least) return std::nullopt;
      if (outer.distance > 3 * (limit.value + scale(limit.value))) break;
    }
    // The limit lies farther in only if every signal on the way is in truth rejected.
    double chance = inner.wrong_sign_probability();
    double step = least;
    while (chance > 1e-3 && step < limit.value && limit.error <= least) {
      inner = look(limit.value - step);
      if (inner.excess > 0) chance = std::min(chance, inner.wrong_sign_probability());
      widen(inner.distance, chance);
      step *= 1.5;
    }
    return std::nullopt;
  }

  /// The slope is that over the first bracket, which is wide enough for noise to leave it alone.
  Estimate narrow(Probe& near, Probe& far, double slope) {
    for (int step = 0;; ++step) {
      const double span = far.distance - near.distance;
      const double share = near.excess / (near.excess - far.excess);
      const double root = near.distance + (share * span);
      const double error =
          std::max((near.error + (share * (far.error - near.error))) / slope, 1e-6 * scale(root));
      const double miss = std::min(near.excess, -far.excess) / slope;
      const bool hopeless = error > 2 * problem_.tolerance * scale(root) && span < 20 * error;
      if (hopeless || span < error || (step > 0 && miss < 0.5 * error)) {
        // If a few draws carry the p-value, its steepness is theirs, and says nothing of the error.
        const bool sparse = near.error > 0.3 || (far.error > 0.3 && far.excess > -5);
        return {root, std::max(error, sparse ? 2 * problem_.tolerance * scale(root) : 0)};
      }
      // A p-value can jump, so every other step halves the bracket.
      const Probe middle =
          at(near.distance + ((step % 2 == 0 ? std::clamp(share, 0.05, 0.95) : 0.5) * span));
      (middle.excess > 0 ? near : far) = middle;
    }
  }

  const Sampler& sample_;
  const NoisyProblem& problem_;
  const Edge& edge_;
  double sign_;
  double farthest_;
  std::uint32_t points_ = 0;
  double last_distance_ = infinity;
  /// Of checks, in the last tally with all points.
  double lack_ = 0;
  /// Of the excess over the last bracket, if that told it, with its relative error. It holds in and
  /// near that bracket.
  Estimate slope_{0, 0};
  Range slope_range_{0, 0};
};

/// The farthest signal at which the p-value falls to alpha, or the bound if it never does.
Estimate locate_edge(const Sampler& sample, const NoisyProblem& problem, const Edge& edge,
                     const Options& options) {
  EdgeSearch search(sample, problem, edge);
  Estimate distance{std::abs(edge.guess - edge.inside), infinity};
  double reach = 0.15 * distance.value;
  for (std::uint32_t points = first_points;;) {
    const Estimate before = std::exchange(distance, search.locate(distance.value, reach, points));
    const double goal = problem.tolerance * search.scale(distance.value);
    const double lack = search.lack();
    if (distance.error <= goal && lack <= 1) return {search.signal(distance.value), distance.error};
    if (distance.value == 0 && distance.error > goal) refuse_noise();
    report(options, goal, distance.error);
    // A bracket takes several probes, so it is best made before the points are many.
    const double most_gain = problem.has_teeth || search.knows_slope() ? infinity : 2;
    double gain = distance.error / goal;
    // If more points gave a larger error, one of them has a large weight. It is no reason to move,
    // and its part of the error falls as one over the points.
    if (distance.error > before.error &&
        std::abs(distance.value - before.value) < 2 * distance.error) {
      distance.value = before.value;
      gain = std::sqrt(gain);
    }
    gain = std::min(std::max(gain, lack), most_gain);
    points = more_points(points, gain, problem.most_points, !problem.has_teeth);
    reach = std::clamp(2.5 * distance.error, 0.03 * distance.value, 0.3 * distance.value);
  }
}

/// A run of accepted probes, as a segment between the guesses of its ends.
struct Part {
  Knot peak;
  Segment guess;
  /// The most clearly rejected probe between this part and the one before.
  double barrier;
};

std::vector<Part> parts_of(const Sampler& sample, const NoisyProblem& problem,
                           const Accepted& guess) {
  const Segment whole = guess.ends();
  if (guess.probes.empty()) return {{{problem.best, 0, 0}, whole, 0}};
  std::vector<Part> parts;
  Knot barrier{0, -infinity, 0};
  std::optional<double> rejected;
  bool is_open = false;
  for (const Knot& probe : guess.probes) {
    // The excess is in standard deviations, roughly. No approximation is off by more than this.
    const bool is_clear = std::abs(probe.value) > 1.5 || probe.x == problem.best;
    if (is_clear ? probe.value < 0 : noisy_is_accepted(sample, probe.x, problem.alpha, 1024)) {
      if (!std::exchange(is_open, true))
        parts.push_back({probe, {rejected ? 0.5 * (*rejected + probe.x) : 0, infinity}, barrier.x});
      if (probe.value < parts.back().peak.value) parts.back().peak = probe;
      parts.back().guess.high = std::max(whole.high, 1.1 * probe.x);
      barrier.value = -infinity;
    } else {
      if (std::exchange(is_open, false))
        parts.back().guess.high = 0.5 * (probe.x + (&probe - 1)->x);
      if (probe.value > barrier.value) barrier = probe;
      rejected = probe.x;
    }
  }
  parts.front().barrier = 0;
  return parts;
}

double sum(const std::array<double, Sobol::scrambles>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

}  // namespace

void Tally::add(const Tally& further) {
  points += further.points;
  for (std::size_t i = 0; i < Sobol::scrambles; ++i) {
    extreme[i] += further.extreme[i];
    total[i] += further.total[i];
    failed_extreme[i] += further.failed_extreme[i];
    failed_total[i] += further.failed_total[i];
  }
}

Estimate Tally::ratio() const {
  const Estimate log_p = log_ratio();
  return {std::exp(log_p.value), std::exp(log_p.value) * log_p.error};
}

Estimate Tally::probability(const std::array<double, Sobol::scrambles>& weights) const {
  const auto [mean, error] = estimate(weights);
  return {mean / points, std::hypot(error + (mean * failure_error()), mean * model_error) / points};
}

double Tally::failure_error() const {
  const auto share = [](double part, double whole) {
    return part > 0 ? part / std::max(whole, part) : 0;
  };
  return share(sum(failed_extreme), sum(extreme)) + share(sum(failed_total), sum(total));
}

Estimate Tally::log_ratio() const {
  const double above = sum(extreme);
  const double below = sum(total);
  if (above < 0) return {0, unknown};
  if (!(above > 0 && below > 0)) return {below > 0 ? -infinity : 0, below > 0 ? 1 : unknown};
  std::array<double, Sobol::scrambles> shifts{};
  for (std::size_t i = 0; i < shifts.size(); ++i)
    shifts[i] = Sobol::scrambles * ((extreme[i] / above) - (total[i] / below));
  // The same few draws in both sums would cancel in that, and so hide how little they tell.
  const double sparse = Sobol::scrambles * estimate(total).error / below;
  const double error = std::max(estimate(shifts).error, sparse > 0.3 ? sparse : 0);
  return {std::log(above / below), std::hypot(error + failure_error(), model_error)};
}

void refuse_noise() {
  throw AccuracyError(
      "the error from random draws stays above the tolerance; allow a larger one, or use "
      "cls-asymptotic or profile");
}

Accepted noisy_search(const Sampler& sample, const NoisyProblem& problem, const Accepted& guess,
                      const Options& options) {
  if (guess.segments.back().high == infinity) refuse_far_limit();
  const std::vector<Part> parts = parts_of(sample, problem, guess);
  const double last = parts.back().peak.x;
  const Estimate upper = locate_edge(
      sample, problem, {last, std::max(parts.back().guess.high, last + 0.1), infinity, 0}, options);
  const auto edge = [&](const Part& part, double near, double bound) {
    return locate_edge(sample, problem, {part.peak.x, near, bound, upper.value}, options);
  };
  Accepted accepted{{}, {}, 0, upper.error};
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const bool from_zero = i == 0 && (problem.from_zero || parts[i].peak.x == 0);
    const Estimate low =
        from_zero ? Estimate{0, 0} : edge(parts[i], parts[i].guess.low, parts[i].barrier);
    const Estimate high =
        i + 1 < parts.size() ? edge(parts[i], parts[i].guess.high, parts[i + 1].barrier) : upper;
    if (i == 0) accepted.lower_error = low.error;
    accepted.add(low.value, high.value);
  }
  if (accepted.segments.empty()) accepted.segments = {{last, upper.value}};
  return accepted;
}

Tally noisy_p_value(const Sampler& sample, double signal,
                    const std::function<double(double)>& allowed_error, const Options& options) {
  for (std::uint32_t points = 4 * first_points;;) {
    const Tally tally = sample(signal, points);
    const Estimate log_p = tally.log_ratio();
    const double p_value = std::exp(log_p.value) + 1e-300;
    const double goal = allowed_error(p_value) / p_value;
    const double lack = lack_of_checks(tally, goal);
    if (log_p.error <= goal && log_p.error < Tally::unknown && lack <= 1) return tally;
    if (points >= 4096 && tally.lasting_error() > goal) refuse_failures();
    report(options, goal, log_p.error);
    points =
        more_points(points, std::max(log_p.error / std::min(goal, 1.0), lack), 1U << 22U, true);
  }
}

bool noisy_is_accepted(const Sampler& sample, double signal, double alpha,
                       std::uint32_t most_points) {
  for (std::uint32_t points = 4;; points *= 4) {
    const Tally tally = sample(signal, points);
    const Estimate log_p = tally.log_ratio();
    const double excess = log_p.value - std::log(alpha);
    if (is_finite(excess) ? std::abs(excess) > 3 * log_p.error : points > 4) return excess > 0;
    if (points < most_points) continue;
    if (std::abs(excess) < tally.failure_error()) refuse_failures();
    return excess > 0;
  }
}

}  // namespace polestat::detail
