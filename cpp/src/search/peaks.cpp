#include "search/peaks.hpp"

#include <algorithm>
#include <cmath>

#include "averages/setup.hpp"
#include "numerics/roots.hpp"

namespace polestat::detail {

Peak Peaks::operator()(Count n) {
  if (const auto exact = model_.exact_peak(n)) return *exact;
  if (const auto known = peaks_.find(n); known != peaks_.end()) return known->second;
  if (n > highest_count) refuse_far_limit();
  return peaks_.emplace(n, find(n)).first->second;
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
                          : local_maximum(n, guess(n), 0, infinity);
  return model_.summary().single_peaked ? peak : scan_for_higher_peak(n, peak);
}

Peak Peaks::guess(Count n) const {
  // The peak moves smoothly with the count: follow the line through the two nearest known ones.
  std::array<std::pair<Count, Peak>, 2> near{};
  std::size_t known = 0;
  auto after = peaks_.lower_bound(n);
  auto before = std::make_reverse_iterator(after);
  while (known < near.size()) {
    const bool has_after = after != peaks_.end() && after->second.signal > 0;
    const bool has_before = before != peaks_.rend() && before->second.signal > 0;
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
  const double signal_per_count =
      known == 1 ? 1 : (near[1].second.signal - peak.signal) / real(near[1].first - count);
  const double signal =
      std::max(peak.signal + (signal_per_count * real(n - count)), 0.1 * peak.signal);
  return {signal, 0, peak.width * summary.width(signal) / summary.width(peak.signal)};
}

Peak Peaks::local_maximum(Count n, Peak guess, double low, double high) {
  const CountSummary& summary = model_.summary();
  // Off a plateau, an error of 1e-9 in a log-rank moves a limit by under 1e-8 of itself.
  const double allowed = summary.plateau ? 1e-13 : 1e-9;
  double x = guess.signal;
  double width = guess.width;
  Knot last{0, -infinity, 0};
  double last_move = infinity;
  for (int iteration = 0; iteration < 200; ++iteration) {
    const Sloped log_q = model_.at(x)->log_probability(n);
    const bool is_representable = log_q.value > -infinity;
    const bool rises = is_representable ? log_q.slope > 0 : real(n) > summary.mean(x);
    (rises ? low : high) = x;
    // The secant of the slope gives the curvature, to about `curvature_error` of itself: on a
    // plateau that curvature is tiny, yet changes within the width of a Poisson.
    double curvature_error = infinity;
    bool concave = is_representable;
    if (is_representable && last.value > -infinity) {
      const double curvature = (last.slope - log_q.slope) / (x - last.x);
      concave = curvature > 0;
      if (concave) {
        width = 1 / std::sqrt(curvature);
        const double span = std::abs(x - last.x) + (std::abs(log_q.slope) / curvature);
        curvature_error = span / std::min(width, 3 * std::sqrt(x + 1));
      }
    }
    double next = x + (log_q.slope * square(width));
    const double widest = 3 * summary.width(x);
    const double expected_rise = 0.5 * square(log_q.slope * width);
    if (curvature_error < 0.3 && expected_rise * curvature_error < allowed) {
      return {std::clamp(next, low, high), log_q.value + expected_rise, std::min(width, widest)};
    }
    // Without a curvature to trust, the slope alone bounds what is left to gain.
    const double left = std::abs(log_q.slope) * std::min(high - low, widest);
    if (is_representable && (left < allowed || high - low < 1e-10 * (x + 1))) {
      return {x, log_q.value, std::min(width, widest)};
    }
    const bool slow = iteration > 3 && std::abs(next - x) > 0.7 * last_move;
    if (high == infinity) {
      if (!concave || slow || next > (4 * x) + widest) next = (2 * x) + std::min(width, widest);
    } else if (!concave || slow || !(next > low && next < high)) {
      next = 0.5 * (low + high);
    }
    last = {x, log_q.value, log_q.slope};
    last_move = std::abs(next - x);
    x = next;
  }
  refuse_search();
}

Peak Peaks::scan_for_higher_peak(Count n, Peak best) {
  const CountSummary& summary = model_.summary();
  Knot last{0, -infinity, 0};
  for (std::size_t i = 0;; ++i) {
    if (i == grid_.size()) {
      const double from = i == 0 ? 0 : grid_.back().signal;
      const double signal =
          i == 0 ? 0 : from + (0.6 * std::min(summary.width(from), 1 + from + summary.width(0)));
      grid_.push_back({signal, model_.at(signal)});
    }
    const double signal = grid_[i].signal;
    // Three widths from the mean, q is too low to compete with the peak near the mean.
    if (real(n) - summary.mean(signal) > 3 * summary.width(signal)) continue;
    const Sloped log_q = grid_[i].distribution->log_probability(n);
    const bool known = best.signal >= last.x && best.signal <= signal;
    if (last.slope > 0 && log_q.slope < 0 && !known) {
      const Peak middle{0.5 * (last.x + signal), 0, summary.width(signal)};
      const Peak other = local_maximum(n, middle, last.x, signal);
      if (other.log_probability > best.log_probability) best = other;
    }
    if (signal > best.signal && log_q.value < best.log_probability - 2) return best;
    last = {signal, log_q.value, log_q.slope};
  }
}

}  // namespace polestat::detail
