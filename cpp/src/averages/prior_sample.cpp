#include "averages/prior_sample.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/quadrature.hpp"
#include "numerics/roots.hpp"

namespace polestat::detail {
namespace {

/// A grid ends where the normal density has fallen by 1e-14.
constexpr double outer_radius = 8;

struct Node {
  double score;
  double weight;
  /// The square of its distance from the middle of its piece's own score.
  double distance;
};

std::vector<Node> rule_for(const ChannelYields& model, std::size_t parameter, double step) {
  Kinks kinks;
  const auto collect = [&](const Factor& factor) {
    if (factor.parameter != parameter) return;
    for (const double kink : factor.shape.prior->kinks()) kinks.push_back(kink);
  };
  for (const Channel& channel : model.channels) {
    for_each_factor(channel.efficiency, collect);
    for_each_factor(channel.background, collect);
  }
  std::sort(kinks.begin(), kinks.end());
  kinks.erase(std::unique(kinks.begin(), kinks.end()), kinks.end());
  std::vector<Node> rule;
  const Count last = floor_count(outer_radius / step);
  for (const Range& piece : pieces(kinks)) {
    for (Count i = -last; i <= last; ++i) {
      const double z = real(i) * step;
      rule.push_back({kinks.empty() ? z : cut_normal_at_score(z, piece),
                      step * std::exp(log_normal_peak - (0.5 * z * z) +
                                      (kinks.empty() ? 0 : log_normal_mass(piece))),
                      z * z});
    }
  }
  return rule;
}

}  // namespace

std::optional<PriorSample> PriorSample::of_grid(const ChannelYields& model, double step,
                                                std::size_t most) {
  std::vector<std::vector<Node>> rules;
  std::size_t size = 1;
  for (std::size_t p = 0; p < model.parameters.size(); ++p) {
    size *= rules.emplace_back(rule_for(model, p, step)).size();
    if (size > most) return std::nullopt;
  }
  PriorSample priors(model);
  std::vector<double> scores(rules.size());
  for (std::size_t i = 0; i < size; ++i) {
    double weight = 1;
    double distance = 0;
    for (std::size_t p = 0, rest = i; p < rules.size(); rest /= rules[p++].size()) {
      const Node& knot = rules[p][rest % rules[p].size()];
      scores[p] = knot.score;
      weight *= knot.weight;
      distance += knot.distance;
    }
    if (distance > square(outer_radius)) continue;
    priors.add(model, scores, weight);
    priors.outermost_.push_back(distance > square(outer_radius - 0.6));
  }
  return priors;
}

PriorSample::PriorSample(const ChannelYields& model, const Sobol& sobol, unsigned scramble,
                         std::size_t first_dimension, std::uint32_t points, const Poll& poll,
                         const std::vector<double>& shift)
    : PriorSample(model) {
  std::vector<double> scores(model.parameters.size());
  for (std::uint32_t i = 0; i < points; ++i) {
    check_in(&poll);
    for (std::size_t p = 0; p < scores.size(); ++p)
      scores[p] = quick_normal_quantile(sobol.share(scramble, i, first_dimension + p));
    double log_ratio = 0;
    for (std::size_t p = 0; p < shift.size(); ++p) {
      scores[p] += 2 * i >= points ? shift[p] : 0;
      log_ratio += shift[p] * (scores[p] - (0.5 * shift[p]));
    }
    add(model, scores, 2 / (1 + std::exp(log_ratio)));
  }
  const double total = std::accumulate(weights_.begin(), weights_.end(), 0.0);
  for (double& weight : weights_) weight /= total;
  outermost_.resize(points);
}

void PriorSample::add(const ChannelYields& model, std::vector<double> scores, double weight) {
  correlate(model.correlations, scores.data());
  weights_.push_back(weight);
  for (std::size_t c = 0; c < channels(); ++c) {
    efficiency_[c].push_back(at_scores(model.channels[c].efficiency, scores.data()) / model.gain);
    background_[c].push_back(at_scores(model.channels[c].background, scores.data()));
  }
}

PriorSample::Average PriorSample::at(const std::vector<double>& counts, double signal) const {
  std::vector<double> logs(size());
  for (std::size_t c = 0; c < channels(); ++c) {
    for (std::size_t k = 0; k < size(); ++k) {
      const double poisson_mean = std::max(mean(c, k, signal), 1e-300);
      logs[k] += (counts[c] > 0 ? counts[c] * std::log(poisson_mean) : 0) - poisson_mean;
    }
  }
  const double top = *std::max_element(logs.begin(), logs.end());
  double sum = 0;
  double squares = 0;
  double edge_share = 0;
  for (std::size_t k = 0; k < size(); ++k) {
    const double term = weights_[k] * std::exp(logs[k] - top);
    sum += term;
    squares += square(term);
    edge_share += outermost_[k] ? term : 0;
  }
  return {top + std::log(sum), square(sum) / squares, edge_share / sum};
}

std::vector<double> likeliest_scores(const ChannelYields& model,
                                     const std::vector<double>& counts) {
  const auto loss = [&](std::vector<double> scores) {
    double sum = 0.5 * std::inner_product(scores.begin(), scores.end(), scores.begin(), 0.0);
    correlate(model.correlations, scores.data());
    for (std::size_t c = 0; c < counts.size(); ++c) {
      const double mean = at_scores(model.channels[c].background, scores.data());
      sum += mean - (counts[c] * std::log(mean + 1e-9));
    }
    return sum;
  };
  // A few steps of steepest descent come close enough for where to draw.
  std::vector<double> scores(model.parameters.size());
  for (int step = 0; step < 4; ++step) {
    const double here = loss(scores);
    std::vector<double> descent;
    double length = 1e-300;
    for (double& score : scores) {
      score += 1e-4;
      length = std::hypot(length, descent.emplace_back(here - loss(scores)));
      score -= 1e-4;
    }
    const auto moved = [&](double distance) {
      std::vector<double> there = scores;
      for (std::size_t p = 0; p < there.size(); ++p)
        there[p] = std::clamp(there[p] + (distance * descent[p] / length), -8.0, 8.0);
      return there;
    };
    scores = moved(least_point([&](double x) { return loss(moved(x)); }, 0, 6, 4, 8));
  }
  return scores;
}

}  // namespace polestat::detail
