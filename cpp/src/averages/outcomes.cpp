#include "averages/outcomes.hpp"

#include <algorithm>
#include <boost/math/constants/constants.hpp>
#include <cmath>
#include <map>
#include <numeric>

#include "numerics/roots.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// About the least -log q of the count `n` in one channel by itself, over the signals up to `top`.
double least_nll(const PriorSample& priors, std::size_t channel, double n, double top) {
  const double heaviest = *std::max_element(priors.weights().begin(), priors.weights().end());
  double least = infinity;
  for (std::size_t k = 0; k < priors.size(); ++k) {
    const double mean = std::clamp(n, priors.mean(channel, k, 0), priors.mean(channel, k, top));
    if (const double deviance = poisson_deviance(n, mean); deviance < least)
      least = std::min(least, deviance + std::log(heaviest / priors.weights()[k]));
  }
  return least;
}

using Choices = std::vector<std::vector<std::pair<double, double>>>;

bool list_outcomes(const Choices& choices, Outcome& start, double depth, std::size_t most,
                   std::vector<Outcome>& into) {
  if (start.size() == choices.size()) {
    into.push_back(start);
    return into.size() <= most;
  }
  for (const auto& [n, cost] : choices[start.size()]) {
    // Channels that share a parameter may all have paid for the same shift of it, so a count's
    // cost is taken at half from what is left for the others.
    if (cost > depth) continue;
    start.push_back(n);
    const bool fits = list_outcomes(choices, start, depth - (0.5 * cost), most, into);
    start.pop_back();
    if (!fits) return false;
  }
  return true;
}

/// A channel's Poisson probabilities of one count at every point, over the largest of them.
struct Column {
  double log_scale = -infinity;
  std::vector<double> values;
};

Column column_of(double n, const std::vector<double>& means, const std::vector<double>& log_means) {
  Column column{-infinity, std::vector<double>(means.size())};
  for (std::size_t k = 0; k < means.size(); ++k)
    column.log_scale = std::max(column.log_scale, column.values[k] = (n * log_means[k]) - means[k]);
  // The floor keeps products clear of the slow subnormal numbers.
  for (double& value : column.values)
    value = value - column.log_scale > -100 ? std::exp(value - column.log_scale) : 0;
  return column;
}

/// The column of the next count, which follows from this one without an exponential.
Column next_column(const Column& before, const std::vector<double>& means) {
  Column column{before.log_scale, before.values};
  double largest = 1e-300;
  for (std::size_t k = 0; k < means.size(); ++k)
    largest = std::max(largest, column.values[k] *= means[k]);
  for (double& value : column.values) value *= 1 / largest;
  column.log_scale += std::log(largest);
  return column;
}

}  // namespace

std::optional<std::vector<Outcome>> all_outcomes(const PriorSample& priors, const Outcome& observed,
                                                 double top, double depth, std::size_t most) {
  for (std::size_t c = 0; c < priors.channels(); ++c)
    depth += std::min(least_nll(priors, c, observed[c], top), 500.0);
  Choices choices(priors.channels());
  double box = 1;
  for (std::size_t c = 0; c < priors.channels(); ++c) {
    for (const Count step : {-1, 1}) {
      for (Count k = floor_count(observed[c]) + std::max<Count>(step, 0); k >= 0; k += step) {
        const double n = real(k);
        const double cost = least_nll(priors, c, n, top);
        if (cost > depth && (step > 0 ? n > priors.mean(c, priors.size() / 2, top)
                                      : n < priors.mean(c, priors.size() / 2, 0)))
          break;
        choices[c].emplace_back(n, cost);
        if (box * static_cast<double>(choices[c].size()) > 30.0 * static_cast<double>(most) ||
            choices[c].size() > 2000)
          return std::nullopt;
      }
    }
    std::sort(choices[c].begin(), choices[c].end());
    box *= static_cast<double>(choices[c].size());
  }
  std::vector<Outcome> outcomes;
  Outcome start;
  return list_outcomes(choices, start, depth, most, outcomes) ? std::optional(std::move(outcomes))
                                                              : std::nullopt;
}

std::vector<Outcome> drawn_outcomes(const PriorSample& priors, const std::vector<double>& signals,
                                    const Sobol& sobol, unsigned scramble, std::uint32_t points) {
  std::vector<double> below(priors.size());
  std::partial_sum(priors.weights().begin(), priors.weights().end(), below.begin());
  std::vector<Outcome> outcomes;
  for (const double signal : signals) {
    for (std::uint32_t i = 0; i < points; ++i) {
      Outcome& outcome = outcomes.emplace_back(priors.channels());
      // Each point in proportion to its weight; the golden ratio spreads the picks evenly.
      const double share =
          std::fmod(static_cast<double>(outcomes.size()) * boost::math::double_constants::phi, 1);
      const auto point = static_cast<std::size_t>(
          std::upper_bound(below.begin(), below.end() - 1, share) - below.begin());
      for (std::size_t c = 0; c < outcome.size(); ++c)
        outcome[c] = poisson_quantile(
            sobol.share(scramble, static_cast<std::uint32_t>(outcomes.size() - 1), c),
            priors.mean(c, point, signal));
    }
  }
  std::sort(outcomes.begin(), outcomes.end());
  return outcomes;
}

OutcomeTable::OutcomeTable(const PriorSample& priors, std::vector<Outcome> outcomes, double end,
                           double accuracy, const Poll& poll)
    : outcomes_(std::move(outcomes)),
      poll_(poll),
      efficiency_(priors.channels()),
      background_(priors.channels()),
      corrections_(outcomes_.size()) {
  for (std::size_t c = 0; c < priors.channels(); ++c) {
    for (std::size_t k = 0; k < priors.size(); ++k) {
      background_[c] += priors.weights()[k] * priors.mean(c, k, 0);
      efficiency_[c] += priors.weights()[k] * (priors.mean(c, k, end) - priors.mean(c, k, 0)) / end;
    }
    // The correction changes fastest where a channel's signal overtakes its background.
    if (efficiency_[c] > 0 && background_[c] > 0)
      offset_ = std::min(offset_, background_[c] / efficiency_[c]);
  }
  offset_ = std::clamp(offset_, 1e-3 * end, 0.3 * end);
  span_ = std::log1p(end / offset_);

  // Doubling the number of points keeps the earlier ones, and the new ones test the interpolation.
  for (std::size_t cells = priors.size() == 1 ? 1 : 4;; cells *= 2) {
    std::vector<double> positions;
    std::vector<std::vector<double>> corrections(outcomes_.size());
    double error = 0;
    for (std::size_t i = 0; i <= cells; ++i) {
      positions.push_back(square(std::sin(boost::math::double_constants::half_pi *
                                          static_cast<double>(i) / static_cast<double>(cells))));
      if (!positions_.empty() && i % 2 == 0) {
        for (std::size_t j = 0; j < corrections.size(); ++j)
          corrections[j].push_back(corrections_[j][i / 2]);
        continue;
      }
      const double signal = signal_at(positions.back());
      const Basis there = basis(signal);
      const std::vector<double> logs = integrate(priors, signal);
      if (logs.empty()) return;
      double missed = 0;
      double total = 1e-300;
      for (std::size_t j = 0; j < corrections.size(); ++j) {
        const double guess = log_q(j, there);
        const double correction =
            positions_.empty()
                ? 0
                : kernels().dot(corrections_[j].data(), there.weights.data(), positions_.size());
        corrections[j].push_back(correction + logs[j] - guess);
        missed += std::exp(logs[j]) * std::abs(logs[j] - guess);
        total += std::exp(logs[j]);
      }
      error = std::max(error, positions_.empty() ? infinity : missed / total);
    }
    positions_ = std::move(positions);
    corrections_ = std::move(corrections);
    // The measured error is that of half the points. With all of them it is about its power 1.5.
    is_accurate_ = priors.size() == 1 || error * std::sqrt(error) < accuracy;
    if (is_accurate_ || cells == 128) return;
  }
}

double OutcomeTable::signal_at(double position) const {
  return std::max(offset_ * std::expm1(position * span_), 1e-12 * offset_);
}

OutcomeTable::Basis OutcomeTable::basis(double signal) const {
  Basis result{{}, 0, std::vector<double>(positions_.size())};
  for (std::size_t c = 0; c < efficiency_.size(); ++c) {
    const double mean = (signal * efficiency_[c]) + background_[c];
    result.log_means.push_back(std::log(std::max(mean, 1e-300)));
    result.total += mean;
  }
  // The barycentric formula. The tiny shift keeps it finite at the points themselves.
  const double position = std::log1p(signal / offset_) / span_;
  double sum = 0;
  for (std::size_t i = 0; i < positions_.size(); ++i) {
    const double weight = (i % 2 == 0 ? 1 : -1) * (i == 0 || i + 1 == positions_.size() ? 0.5 : 1);
    sum += result.weights[i] = weight / (position - positions_[i] + 1e-100);
  }
  for (double& weight : result.weights) weight /= sum;
  return result;
}

double OutcomeTable::log_q(std::size_t outcome, const Basis& basis) const {
  double sum = -basis.total;
  for (std::size_t c = 0; c < basis.log_means.size(); ++c)
    sum += outcomes_[outcome][c] * basis.log_means[c];
  for (std::size_t i = 0; i < basis.weights.size(); ++i)
    sum += corrections_[outcome][i] * basis.weights[i];
  return sum;
}

std::vector<double> OutcomeTable::log_q(double signal) const {
  check_in(&poll_);
  const Basis there = basis(signal);
  std::vector<double> logs(outcomes_.size());
  for (std::size_t j = 0; j < logs.size(); ++j) logs[j] = log_q(j, there);
  return logs;
}

std::vector<double> OutcomeTable::integrate(const PriorSample& priors, double signal) const {
  const std::size_t channels = priors.channels();
  std::vector<std::map<double, Column>> columns(channels);
  std::size_t stored = 0;
  for (std::size_t c = 0; c < channels; ++c) {
    check_in(&poll_);
    for (const Outcome& outcome : outcomes_) columns[c].try_emplace(outcome[c]);
    stored += columns[c].size() * priors.size();
    if (stored > 12000000) return {};
    std::vector<double> means(priors.size());
    std::vector<double> log_means(priors.size());
    for (std::size_t k = 0; k < means.size(); ++k)
      log_means[k] = std::log(means[k] = std::max(priors.mean(c, k, signal), 1e-100));
    const std::pair<const double, Column>* before = nullptr;
    for (auto& entry : columns[c]) {
      // Starting afresh now and then brings back the points that fell below the floor.
      const bool follows =
          before != nullptr && before->first + 1 == entry.first && std::fmod(entry.first, 8) != 0;
      entry.second =
          follows ? next_column(before->second, means) : column_of(entry.first, means, log_means);
      before = &entry;
    }
    for (auto& [n, column] : columns[c])
      column.log_scale -= (n > 0 ? (n * std::log(n)) - n : 0) - log_poisson(n, n);
  }
  // The outcomes are in order, so neighbours share the product over their first channels.
  std::vector<Column> products(channels, Column{0, priors.weights()});
  std::vector<double> logs;
  for (std::size_t j = 0; j < outcomes_.size(); ++j) {
    if (j % 256 == 0) check_in(&poll_);
    const Outcome& outcome = outcomes_[j];
    auto c = static_cast<std::size_t>(
        j == 0 ? 0
               : std::mismatch(outcome.begin(), outcome.end(), outcomes_[j - 1].begin()).first -
                     outcome.begin());
    for (; c + 1 < channels; ++c) {
      const Column& column = columns[c][outcome[c]];
      products[c + 1].log_scale = products[c].log_scale + column.log_scale;
      for (std::size_t k = 0; k < priors.size(); ++k)
        products[c + 1].values[k] = (products[c].values[k] * column.values[k]) + 1e-250;
    }
    const Column& last = columns.back()[outcome.back()];
    logs.push_back(
        products.back().log_scale + last.log_scale +
        std::log(kernels().dot(products.back().values.data(), last.values.data(), priors.size())));
  }
  return logs;
}

std::vector<double> OutcomeTable::peaks() const {
  // A scan finds each peak's cell, and Brent's method its height.
  constexpr int cells = 32;
  std::vector<std::vector<double>> scan;
  for (int i = 0; i <= cells; ++i) scan.push_back(log_q(signal_at(static_cast<double>(i) / cells)));
  std::vector<double> maxima(outcomes_.size());
  for (std::size_t j = 0; j < maxima.size(); ++j) {
    if (j % 256 == 0) check_in(&poll_);
    const auto highest = std::max_element(
        scan.begin(), scan.end(), [&](const auto& a, const auto& b) { return a[j] < b[j]; });
    const auto top = static_cast<double>(highest - scan.begin());
    const auto loss = [&](double position) { return -log_q(j, basis(signal_at(position))); };
    maxima[j] = (*highest)[j];
    if (top == 0 && -loss(1e-9) < maxima[j]) continue;
    const auto best = boost::math::tools::brent_find_minima(
        loss, std::max(top - 1, 0.0) / cells, std::min<double>(top + 1, cells) / cells, 20);
    maxima[j] = std::max(maxima[j], -best.second);
  }
  return maxima;
}

}  // namespace polestat::detail
