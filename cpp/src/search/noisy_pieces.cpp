#include "search/noisy_pieces.hpp"

#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>

#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// A station's first draws hold this many in a tail of the size alpha.
constexpr double first_tail_draws = 12;
constexpr std::uint32_t most_station_points = 1U << 17U;
/// A p-value within this many errors of alpha is undecided.
constexpr double decisive_errors = 3;
/// The normal score of the p-value changes by at most about the length of a cell, and by this much
/// more where an outcome of few events enters the tail.
constexpr double tooth_score = 0.1;
/// The best value can be infinitely far, so any with this share of its p-value stands in for it.
constexpr double near_best_share = 0.9;

class PieceSearch {
 public:
  PieceSearch(const Sampler& sample, const std::vector<Station>& stations, double alpha)
      : sample_(sample), alpha_(alpha) {
    while (first_points_ * Sobol::scrambles * alpha < first_tail_draws) first_points_ *= 2;
    if (first_points_ > most_station_points / 16) refuse_noise();
    for (const Station& station : stations) probes_.push_back(probe(station, first_points_));
  }

  Accepted run(double tolerance, const Options& options) {
    for (int round = 1;; ++round) {
      // Half of what is allowed, since an error is itself only an estimate.
      const double goal = 0.5 * tolerance * scale();
      if (options.progress) options.progress(1 - (1 / std::sqrt(round)));
      if (!split_cells(goal) && !draw_more(goal)) return pieces();
    }
  }

 private:
  struct Probe : Station {
    std::uint32_t points;
    /// The p-value less alpha.
    double excess;
    double error;
    /// Whether most of that is from failed fits, so that more draws would not help.
    bool has_failed;
  };

  /// Undecided probes, and the decided ones on either side of them if there are any.
  struct Stretch {
    std::size_t first;
    std::size_t last;
  };

  [[nodiscard]] Probe probe(const Station& station, std::uint32_t points) const {
    const Tally tally = sample_(station.signal, points);
    const PlainEstimate p{tally.ratio(), tally.ratio().value * tally.failure_error()};
    // The scatter of a few scrambles can be small by chance. Quasi-random draws seldom do better
    // than a quarter of the binomial error.
    const double least_error = 0.25 * std::sqrt(alpha_ / (Sobol::scrambles * points));
    return {station, points, p.value - alpha_, std::max(p.error, least_error), p.has_failed()};
  }

  static bool is_decided(const Probe& probe) {
    return std::abs(probe.excess) > decisive_errors * probe.error;
  }
  static bool is_accepted(const Probe& probe) { return probe.excess > 0; }

  /// Half the distance between the outermost ends that the data set, or from one to the best value.
  [[nodiscard]] double scale() const {
    Range ends{infinity, -infinity};
    const auto include = [&](double signal) {
      ends = {std::min(ends.low, signal), std::max(ends.high, signal)};
    };
    for (std::size_t i = 1; i < probes_.size(); ++i) {
      if (is_accepted(probes_[i - 1]) != is_accepted(probes_[i]))
        include(0.5 * (probes_[i - 1].signal + probes_[i].signal));
    }
    if (ends.low > ends.high) return 0.5 * (probes_.back().signal - probes_.front().signal);
    const auto by_excess = [](const Probe& a, const Probe& b) { return a.excess < b.excess; };
    const double top = std::max_element(probes_.begin(), probes_.end(), by_excess)->excess;
    double width = infinity;
    for (const Probe& probe : probes_) {
      if (probe.excess < near_best_share * top) continue;
      width = std::min(width, std::max(ends.high, probe.signal) - std::min(ends.low, probe.signal));
    }
    return 0.5 * width;
  }

  /// From alpha, in normal scores.
  [[nodiscard]] double distance_of(const Probe& probe) const {
    const double least = 0.5 / (Sobol::scrambles * probe.points);
    return std::abs(two_sided_z(std::clamp(alpha_ + probe.excess, least, 1.0)) -
                    two_sided_z(alpha_));
  }

  /// Halves those that hold an end, or could hide two. Says whether there were any.
  bool split_cells(double goal) {
    std::vector<Probe> finer;
    for (std::size_t i = 0; i < probes_.size(); ++i) {
      const Probe& a = finer.emplace_back(probes_[i]);
      if (i + 1 == probes_.size()) break;
      const Probe& b = probes_[i + 1];
      const double width = b.signal - a.signal;
      const bool may_hide_ends =
          std::min(distance_of(a), distance_of(b)) < (0.5 * a.length) + tooth_score;
      const bool has_end = is_accepted(a) != is_accepted(b);
      if (!(has_end && width > goal) && !(may_hide_ends && width > 4 * goal)) continue;
      const Station middle{a.signal + (0.5 * width), finer.back().length *= 0.5};
      finer.push_back(probe(middle, first_points_));
    }
    const bool has_split = finer.size() > probes_.size();
    probes_ = std::move(finer);
    return has_split;
  }

  /// Each lies around one end, or where the p-value comes near alpha and turns back.
  [[nodiscard]] std::vector<Stretch> stretches() const {
    std::vector<Stretch> all;
    for (std::size_t first = 0, last = 1; last < probes_.size(); ++last) {
      if (!is_decided(probes_[last]) && last + 1 < probes_.size()) continue;
      const bool is_plain = last == first + 1 && is_decided(probes_[first]) &&
                            is_decided(probes_[last]) &&
                            is_accepted(probes_[first]) == is_accepted(probes_[last]);
      if (!is_plain) all.push_back({first, last});
      first = last;
    }
    return all;
  }

  /// Of an end within it: that of the p-value over the slope. If the p-value turns back, it is that
  /// of an end which could be anywhere in it.
  [[nodiscard]] double error_in(const Stretch& stretch) const {
    const Probe& a = probes_[stretch.first];
    const Probe& b = probes_[stretch.last];
    const double width = b.signal - a.signal;
    if (is_accepted(a) == is_accepted(b)) return width / (2 * decisive_errors);
    double error = 0;
    for (std::size_t i = stretch.first; i <= stretch.last; ++i) {
      const bool is_inner = i != stretch.first && i != stretch.last;
      if (is_inner || stretch.last == stretch.first + 1) error = std::max(error, probes_[i].error);
    }
    return width * std::min(error / std::abs(b.excess - a.excess), 0.5);
  }

  /// Says whether any stretch needed more.
  bool draw_more(double goal) {
    bool has_drawn = false;
    for (const Stretch& stretch : stretches()) {
      const bool turns_back =
          is_accepted(probes_[stretch.first]) == is_accepted(probes_[stretch.last]);
      if (error_in(stretch) <= (turns_back ? 2 * goal : goal)) continue;
      std::uint32_t fewest = most_station_points;
      bool has_failed = false;
      const auto is_open = [](const Probe& probe) {
        return !is_decided(probe) && !probe.has_failed;
      };
      for (std::size_t i = stretch.first; i <= stretch.last; ++i) {
        if (is_open(probes_[i])) fewest = std::min(fewest, probes_[i].points);
        has_failed = has_failed || probes_[i].has_failed;
      }
      if (fewest == most_station_points && error_in(stretch) > 2 * goal)
        has_failed ? refuse_failed_toys() : refuse_noise();
      for (std::size_t i = stretch.first; i <= stretch.last && fewest < most_station_points; ++i) {
        if (!is_open(probes_[i]) || probes_[i].points > fewest) continue;
        probes_[i] = probe(probes_[i], std::min(4 * fewest, most_station_points));
        has_drawn = true;
      }
    }
    return has_drawn;
  }

  /// Where the excess changes its sign, between probe i and the next, and the width of that cell.
  [[nodiscard]] Estimate crossing(std::size_t i) const {
    const Probe& a = probes_[i];
    const Probe& b = probes_[i + 1];
    const double width = b.signal - a.signal;
    // A step of the p-value could be anywhere in the cell.
    return {a.signal + (width * a.excess / (a.excess - b.excess)), width / std::sqrt(12.0)};
  }

  /// Noise can change the sign several times in a stretch. All between those changes is accepted.
  [[nodiscard]] Accepted pieces() const {
    Accepted accepted;
    Estimate opening{probes_.front().signal, 0};
    const auto close = [&](const Estimate& end) {
      if (accepted.segments.empty()) accepted.lower_error = opening.error;
      accepted.add(opening.value, end.value);
      accepted.upper_error = end.error;
    };
    for (const Stretch& stretch : stretches()) {
      std::vector<Estimate> crossings;
      for (std::size_t i = stretch.first; i < stretch.last; ++i) {
        if (is_accepted(probes_[i]) == is_accepted(probes_[i + 1])) continue;
        Estimate& end = crossings.emplace_back(crossing(i));
        end.error = std::hypot(end.error, error_in(stretch));
      }
      if (crossings.empty()) continue;
      if (!is_accepted(probes_[stretch.first])) opening = crossings.front();
      if (!is_accepted(probes_[stretch.last])) close(crossings.back());
    }
    if (is_accepted(probes_.back())) close({probes_.back().signal, 0});
    return accepted;
  }

  const Sampler& sample_;
  double alpha_;
  std::uint32_t first_points_ = 8;
  std::vector<Probe> probes_;
};

}  // namespace

PlainEstimate plain_p_value(const Sampler& sample, double signal, std::uint32_t points) {
  // Drawing stops when the scatter is small, which favours one that is so by chance. That of the
  // first half of the draws is a second opinion.
  const Estimate half = sample(signal, points / 2).ratio();
  const Tally tally = sample(signal, points);
  const auto [value, error] = tally.ratio();
  // Where a single count decides, the scrambles differ by one draw, or by chance not at all.
  const double one_draw = value > 0 && value < 1 ? 0.5 / (points * std::sqrt(Sobol::scrambles)) : 0;
  return {{value, std::max({error, half.error / std::sqrt(2.0), one_draw})},
          value * tally.failure_error()};
}

void refuse_failed_toys() {
  throw AccuracyError(
      "the fits of too many pseudo-experiments do not converge; give the parameters of interest "
      "finite ranges, allow a larger tolerance, or use profile");
}

Accepted noisy_pieces(const Sampler& sample, const std::vector<Station>& stations, double alpha,
                      double tolerance, const Options& options) {
  return PieceSearch(sample, stations, alpha).run(tolerance, options);
}

}  // namespace polestat::detail
