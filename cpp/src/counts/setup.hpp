#pragma once

#include <polestat/experiment.hpp>

#include "shapes/shape.hpp"

namespace polestat::detail {

/// An experiment after its checks. From here on a signal is in events: the user's signal times the
/// mean efficiency.
struct Setup {
  Parameter background;
  Parameter efficiency;
  Parameter background_efficiency;
  /// Zero if there is no background for it to act on.
  double correlation;

  [[nodiscard]] double mean_background() const {
    return background.mean() * background_efficiency.mean();
  }
  [[nodiscard]] bool known_background() const {
    return !background.shape && (!background_efficiency.shape || background.nominal == 0);
  }
  [[nodiscard]] bool known() const { return known_background() && !efficiency.shape; }
  /// Whether the background count has a plateau, along which ranks differ by very little. Its
  /// edges are as wide as a Poisson, so a narrow flat distribution makes none.
  [[nodiscard]] bool has_plateau() const {
    return (background.flat() || background_efficiency.flat()) &&
           background_variance() > mean_background();
  }
  /// The same with a known background.
  [[nodiscard]] Setup with_background(double level) const {
    return {{level, nullptr}, efficiency, {1, nullptr}, 0};
  }
  /// The variance of background_efficiency * background.
  [[nodiscard]] double background_variance() const;
};

/// Throws `std::invalid_argument` if the experiment makes no sense.
Setup prepare(const Experiment& experiment);

/// The supported range, beyond which the accuracy is not tested or the time not bounded.
inline constexpr double most_known_events = 1e6;
inline constexpr double most_uncertain_events = 5e4;
/// The most signal events at a limit or in a belt when something is uncertain.
inline constexpr double most_uncertain_signal = 2e5;
/// No count above this is ever looked at.
inline constexpr Count highest_count = 4000000;

/// Throws if the background or an efficiency is outside the supported range. Sums over
/// pseudo-experiments around a supported one ask for `leeway`.
void check_range(const Setup& setup, bool leeway = false);
void check_count(const Setup& setup, std::string_view name, double count, bool leeway = false);
/// The signal in events, after its checks.
double signal_events(const Setup& setup, double signal);
[[noreturn]] void refuse_far_limit();

}  // namespace polestat::detail
