#include "likelihood/forecast.hpp"

#include <algorithm>
#include <cmath>

#include "likelihood/profile.hpp"

namespace polestat::detail {
namespace {

/// These many outcomes tell a slope to about 7 %, and older ones are of other signals.
constexpr std::size_t most_outcomes = 1000;

double logistic(double log_odds) { return 1 / (1 + std::exp(-std::max(log_odds, -50.0))); }

}  // namespace

SignalScore::SignalScore(const Likelihood& likelihood, const Fit& tested, const Fit& nearby)
    : ratio_(likelihood, asimov_data(likelihood, nearby), asimov_data(likelihood, tested)),
      at_tested_(ratio_(asimov_data(likelihood, tested))) {
  // The difference of the ratio's two means is its variance.
  const double width = std::sqrt(ratio_(asimov_data(likelihood, nearby)) - at_tested_);
  const double fall = tested.signal() - nearby.signal();
  scale_ = width > 1e-3 ? std::copysign(1 / width, fall) : 0;
  without_signal_ = width * tested.signal() / std::abs(fall);
}

Forecast::Place Forecast::place(double score, Range bulk) {
  return score - bulk.high > bulk.low - score ? Place{0, score - bulk.high}
                                              : Place{1, bulk.low - score};
}

double Forecast::tail_probability(const Place& place) const {
  const Side& side = sides_[place.side];
  return logistic(side.offset + (side.slope * place.depth));
}

double Forecast::relative_weight(const Place& place, double weight) const {
  return weight / sides_[place.side].edge_weight;
}

void Forecast::learn(const std::vector<Outcome>& outcomes) {
  // The outcomes come scramble by scramble, so any run of them is a fair sample.
  for (const Outcome& outcome : outcomes) sides_[outcome.place.side].outcomes.push_back(outcome);
  for (Side& side : sides_) {
    if (side.outcomes.size() > most_outcomes)
      side.outcomes.erase(side.outcomes.begin(), side.outcomes.end() - most_outcomes);
    if (!side.outcomes.empty()) side.fit();
  }
}

/// Logistic regression by Newton's method, with wide Gaussian priors for when outcomes are few.
void Forecast::Side::fit() {
  constexpr double offset_precision = 0.1;
  constexpr double slope_precision = 0.03;
  for (int step = 0; step < 6; ++step) {
    std::array gradient{-offset_precision * offset, slope_precision * (assumed_slope - slope)};
    std::array information{offset_precision, 0.0, slope_precision};
    double log_weights = 0;
    for (const auto& [place, weight, is_in_tail] : outcomes) {
      // A far outlier must not flatten the whole curve.
      const double depth = std::clamp(place.depth, -3.0, 3.0);
      const double p = logistic(offset + (slope * depth));
      const double residual = (is_in_tail ? 1 : 0) - p;
      const double variance = p * (1 - p);
      gradient = {gradient[0] + residual, gradient[1] + (residual * depth)};
      information = {information[0] + variance, information[1] + (variance * depth),
                     information[2] + (variance * depth * depth)};
      log_weights += variance * std::log(weight + 1e-300);
    }
    edge_weight = std::exp(log_weights / information[0]);
    const double determinant = (information[0] * information[2]) - square(information[1]);
    const std::array change{(information[2] * gradient[0]) - (information[1] * gradient[1]),
                            (information[0] * gradient[1]) - (information[1] * gradient[0])};
    const double length = std::hypot(change[0], change[1]) / determinant;
    // A long step can overshoot to where the curve is flat.
    const double share = 1 / (determinant * std::max(1.0, length / 2));
    offset += share * change[0];
    slope = std::clamp(slope + (share * change[1]), 0.0, 12.0);
    if (length < 0.1) break;
  }
}

}  // namespace polestat::detail
