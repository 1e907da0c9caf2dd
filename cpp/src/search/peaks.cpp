#include "search/peaks.hpp"

#include <algorithm>
#include <cmath>

#include "averages/setup.hpp"
#include "numerics/roots.hpp"

namespace polestat::detail {

Peak Peaks::operator()(Count n) {
  if (const auto exact = model_.exact_peak(n)) return *exact;
  if (const auto known = found_.find(n); known != found_.end()) return known->second;
  if (n > highest_count) refuse_far_limit();
  return found_.emplace(n, find(n)).first->second;
}

Peak Peaks::find(Count n) {
  if (!at_zero_) at_zero_ = model_.at(0);
  const Sloped zero = at_zero_->log_probability(n);
  const double width = model_.summary().width(0);
  // A slope at the level of rounding gains 1e-18 by leaving zero. Far above the background, q at
  // zero is negligible and its slope means nothing.
  const bool falls = zero.value > -infinity && zero.slope * width < 1e-9 &&
                     real(n) < model_.summary().background + (5 * width);
  const Peak peak = falls ? Peak{0, zero.value, 1 / std::max(-zero.slope, 1 / width)}
                          : climb(n, guess(n), 0, infinity);
  return model_.summary().single_peaked ? peak : survey(n, peak);
}

Peak Peaks::guess(Count n) const {
  // The peak moves smoothly with the count: follow the line through the two nearest known ones.
  std::array<std::pair<Count, Peak>, 2> near{};
  std::size_t known = 0;
  auto after = found_.lower_bound(n);
  auto before = std::make_reverse_iterator(after);
  while (known < near.size()) {
    const bool has_after = after != found_.end() && after->second.signal > 0;
    const bool has_before = before != found_.rend() && before->second.signal > 0;
    if (!has_after && !has_before) break;
    const bool take_after = has_after && (!has_before || after->first - n < n - before->first);
    near[known++] = take_after ? *after++ : *before++;
  }
  const CountSummary& summary = model_.summary();
  if (known == 0) {
    const double signal = std::max(real(n) - summary.background, 0.5);
    return {signal, 0, summary.width(signal)};
  }
  const auto& [count, peak] = near[0];
  const double pace =
      known == 1 ? 1 : (near[1].second.signal - peak.signal) / real(near[1].first - count);
  const double signal = std::max(peak.signal + (pace * real(n - count)), 0.1 * peak.signal);
  return {signal, 0, peak.width * summary.width(signal) / summary.width(peak.signal)};
}

Peak Peaks::climb(Count n, Peak guess, double low, double high) {
  const CountSummary& summary = model_.summary();
  // Off a plateau, an error of 1e-9 in a log-rank moves a limit by under 1e-8 of itself.
  const double allowed = summary.plateau ? 1e-13 : 1e-9;
  double x = guess.signal;
  double width = guess.width;
  Knot last{0, -infinity, 0};
  double last_move = infinity;
  for (int iteration = 0; iteration < 200; ++iteration) {
    const Sloped f = model_.at(x)->log_probability(n);
    const bool visible = f.value > -infinity;
    const bool rises = visible ? f.slope > 0 : real(n) > summary.mean(x);
    (rises ? low : high) = x;
    // The secant of the slope gives the curvature, to about `doubt` of itself: on a plateau that
    // curvature is tiny, yet changes within the width of a Poisson.
    double doubt = infinity;
    bool concave = visible;
    if (visible && last.value > -infinity) {
      const double curvature = (last.slope - f.slope) / (x - last.x);
      concave = curvature > 0;
      if (concave) {
        width = 1 / std::sqrt(curvature);
        const double span = std::abs(x - last.x) + (std::abs(f.slope) / curvature);
        doubt = span / std::min(width, 3 * std::sqrt(x + 1));
      }
    }
    double next = x + (f.slope * square(width));
    const double widest = 3 * summary.width(x);
    const double gain = 0.5 * square(f.slope * width);
    if (doubt < 0.3 && gain * doubt < allowed) {
      return {std::clamp(next, low, high), f.value + gain, std::min(width, widest)};
    }
    // Without a curvature to trust, the slope alone bounds what is left to gain.
    const double left = std::abs(f.slope) * std::min(high - low, widest);
    if (visible && (left < allowed || high - low < 1e-10 * (x + 1))) {
      return {x, f.value, std::min(width, widest)};
    }
    const bool slow = iteration > 3 && std::abs(next - x) > 0.7 * last_move;
    if (high == infinity) {
      if (!concave || slow || next > (4 * x) + widest) next = (2 * x) + std::min(width, widest);
    } else if (!concave || slow || !(next > low && next < high)) {
      next = 0.5 * (low + high);
    }
    last = {x, f.value, f.slope};
    last_move = std::abs(next - x);
    x = next;
  }
  refuse_search();
}

Peak Peaks::survey(Count n, Peak best) {
  const CountSummary& summary = model_.summary();
  Knot last{0, -infinity, 0};
  for (std::size_t i = 0;; ++i) {
    if (i == ladder_.size()) {
      const double from = i == 0 ? 0 : ladder_.back().signal;
      const double signal =
          i == 0 ? 0 : from + (0.6 * std::min(summary.width(from), 1 + from + summary.width(0)));
      ladder_.push_back({signal, model_.at(signal)});
    }
    const double signal = ladder_[i].signal;
    // Three widths from the mean, q is too low to compete with the peak near the mean.
    if (real(n) - summary.mean(signal) > 3 * summary.width(signal)) continue;
    const Sloped f = ladder_[i].distribution->log_probability(n);
    const bool known = best.signal >= last.x && best.signal <= signal;
    if (last.slope > 0 && f.slope < 0 && !known) {
      const Peak middle{0.5 * (last.x + signal), 0, summary.width(signal)};
      const Peak other = climb(n, middle, last.x, signal);
      if (other.log_probability > best.log_probability) best = other;
    }
    if (signal > best.signal && f.value < best.log_probability - 2) return best;
    last = {signal, f.value, f.slope};
  }
}

}  // namespace polestat::detail
