#pragma once

#include <memory>
#include <polestat/experiment.hpp>

#include "model/model.hpp"

namespace polestat::detail {

/// The moments and the traits of a sum of products, as if no parameter acted twice.
Spread spread_of(const Yield& yield);

/// A model of one channel, with what the searches need to know about it. From here on a signal is
/// in events: the user's signal times the mean efficiency.
struct Setup {
  /// Throws `std::invalid_argument` if the experiment makes no sense.
  explicit Setup(const Experiment& experiment) : Setup(std::make_shared<Model>(experiment)) {}
  explicit Setup(std::shared_ptr<const Model> one_channel);

  [[nodiscard]] const Channel& channel() const { return channels.front(); }
  [[nodiscard]] bool known() const { return known_background && known_efficiency; }
  /// Whether the background count has a plateau, along which ranks differ by very little. Its
  /// edges are as wide as a Poisson, so a narrow flat distribution makes none.
  [[nodiscard]] bool has_plateau() const {
    return background.flat && square(background.deviation()) > background.mean;
  }
  /// Whether a far tail of the priors takes the mean background beyond the supported range.
  [[nodiscard]] bool has_long_tail() const;
  /// The same setup, but with this known background.
  [[nodiscard]] Setup with_background(double known_value) const;
  /// The values of a yield of this model, but for about 1e-9 of the probability on either side.
  [[nodiscard]] Range likely_values(const Yield& yield) const;

  std::shared_ptr<const Model> owner;
  const Model& model;
  std::vector<Channel> channels;
  Spread efficiency;
  Spread background;
  bool known_efficiency;
  bool known_background;
  /// Whether a shared parameter or a correlation joins the efficiency and the background.
  bool coupled = false;
  /// Whether something moves them in opposite directions.
  bool opposed = false;
  /// Their approximate covariance, divided by the mean efficiency.
  double covariance = 0;
};

/// The supported range, beyond which the accuracy is not tested or the time not bounded.
inline constexpr double most_events = 1e7;
/// Above this, a background is integrated without random draws only if its terms are independent.
inline constexpr double large_background = 6e4;
/// With an uncertain efficiency, a limit is not pursued beyond this many signal events.
inline double farthest_signal(Count observed) { return 2e5 + (3 * real(observed)); }
/// No count above this is ever looked at.
inline constexpr Count highest_count = 40000000;

/// Throws if the background is outside the supported range. The range is wider `in_ensemble`, since
/// pseudo-experiments scatter around a supported experiment. The mean background matters only to a
/// method that `averages`.
void check_range(const Setup& setup, bool in_ensemble = false, bool averages = true);
void check_count(std::string_view name, double count, bool in_ensemble = false);
/// The signal in events, after its checks.
double signal_events(const Setup& setup, double signal);

}  // namespace polestat::detail
