#include "averages/sample_mixture.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/special.hpp"

namespace polestat::detail {

SortedDraws::SortedDraws(std::vector<Draw> unsorted, double bin_width)
    : draws(std::move(unsorted)), edges{0} {
  std::sort(draws.begin(), draws.end(), [](const Draw& a, const Draw& b) {
    return a.x != b.x ? a.x < b.x : a.halves < b.halves;
  });
  const auto size = static_cast<double>(draws.size());
  while (edges.back() < draws.size()) {
    const double z = normal_quantile((static_cast<double>(edges.back()) + 0.5) / size);
    const auto next = static_cast<std::size_t>(size * normal_cdf(z + bin_width));
    edges.push_back(std::min(std::max(next, edges.back() + 1), draws.size()));
  }
}

SampleMixture::SampleMixture(const SortedDraws& sorted, HalfSample half_sample,
                             const Precision& precision,
                             std::optional<EfficiencyWeight> reweighting)
    : precision_(precision) {
  const auto add = [&](double x, double weight) {
    x_.push_back(std::max(x, 1e-300));
    log_x_.push_back(std::log(x_.back()));
    log_weight_.push_back(std::log(weight) +
                          (reweighting ? reweighting->log_factor(x_.back()) : 0));
    weight = std::exp(log_weight_.back());
    total_ += weight;
    mean_ += weight * x;
  };
  for (std::size_t bin = 0; bin + 1 < sorted.edges.size(); ++bin) {
    const double origin = sorted.draws[sorted.edges[bin]].x;
    const double span = sorted.draws[sorted.edges[bin + 1] - 1].x - origin;
    const double unit = span > 1e-300 ? 1 / span : 0;
    std::array<double, 4> moment{};
    for (std::size_t i = sorted.edges[bin]; i < sorted.edges[bin + 1]; ++i) {
      const double weight = half_sample.weight(sorted.draws[i]);
      const double t = (sorted.draws[i].x - origin) * unit;
      moment = {moment[0] + weight, moment[1] + (weight * t), moment[2] + (weight * t * t),
                moment[3] + (weight * t * t * t)};
    }
    if (moment[0] == 0) continue;
    const double centre = moment[1] / moment[0];
    const double variance = (moment[2] / moment[0]) - square(centre);
    if (variance < 1e-8) {
      add(origin + (span * centre), moment[0]);
      continue;
    }
    // The nodes of the two-point Gauss rule are the roots of t^2 - 2 skew_shift t - variance.
    const double third = (moment[3] / moment[0]) - (centre * ((3 * variance) + square(centre)));
    const double skew_shift = third / (2 * variance);
    const double reach = std::sqrt(square(skew_shift) + variance);
    add(origin + (span * (centre + skew_shift - reach)),
        moment[0] * (reach + skew_shift) / (2 * reach));
    add(origin + (span * (centre + skew_shift + reach)),
        moment[0] * (reach - skew_shift) / (2 * reach));
  }
  if (total_ == 0) return;
  mean_ /= total_;
  const double log_total = std::log(total_);
  for (double& log_weight : log_weight_) log_weight -= log_total;
}

Block SampleMixture::block(double scale, Count first, LowerTail /*tail*/) {
  // The nodes whose Poisson reaches the block, and beyond the draws those nearest to it.
  const double depth = precision_.depth();
  const double low = std::min(real(first), scale * x_.back());
  const double high = std::max(real(first + block_size), scale * x_.front());
  const auto begin =
      std::lower_bound(x_.begin(), x_.end(), (low - std::sqrt(2 * depth * low)) / scale);
  const auto end =
      std::upper_bound(begin, x_.end(), (high + std::sqrt(2 * depth * high) + depth) / scale);
  // Where the draws are sparse there may be none; their neighbours then stand in.
  const auto from = static_cast<std::size_t>(begin - x_.begin()) - (begin == x_.begin() ? 0 : 1);
  const auto to = static_cast<std::size_t>(end - x_.begin()) + (end == x_.end() ? 0 : 1);
  const LogPoisson at_first(scale, first);
  double log_peak = -infinity;
  for (std::size_t i = from; i < to; ++i) {
    log_peak = std::max(log_peak, log_weight_[i] + at_first(x_[i], log_x_[i]));
  }
  const Nodes nodes{&x_[from], &log_x_[from], &log_weight_[from], to - from};
  return {log_peak, at_first.sum(nodes, log_peak).sum};
}

double SampleMixture::effective_draws(Count n, double offset, double scale) const {
  const auto log_tail = [&](double x) {
    return log_gamma_upper(real(n + 1), offset + (scale * x));
  };
  const double log_largest = log_tail(x_.front());
  double sum = 0;
  double squares = 0;
  for (std::size_t i = 0; i < x_.size(); ++i) {
    const double term = std::exp(log_tail(x_[i]) - log_largest);
    sum += std::exp(log_weight_[i]) * term;
    squares += std::exp(log_weight_[i]) * square(term);
  }
  return total_ * square(sum) / squares;
}

}  // namespace polestat::detail
