#include "averages/convolution.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace polestat::detail {

Convolution::Convolution(Mixture& efficiency, double efficiency_scale, double signal,
                         Background& background, const Precision& precision)
    : efficiency_(efficiency),
      efficiency_scale_(efficiency_scale),
      signal_(signal),
      background_(background),
      precision_(precision) {
  if (signal * efficiency_scale < least_signal) {
    signal_ = least_signal;
    counts_ = {1, signal > 0 || !precision.relative
                      ? least_signal * efficiency_scale * efficiency.mean()
                      : 0};
    return;
  }
  // Bernstein's bounds on the two Poisson tails.
  const double depth = precision.depth();
  const Range support = efficiency.support();
  const double least = std::min(signal * efficiency_scale * support.low, 1e15);
  const double most = std::min(signal * efficiency_scale * support.high, 1e15);
  low_ = floor_count(std::max(0.0, least - std::sqrt(2 * depth * least)));
  high_ = floor_count(most + std::sqrt(2 * depth * most) + (depth / 1.5));
}

const double* Convolution::signal_counts(Count from, Count to) {
  if (counts_.empty()) first_ = CountTable::block_start(from);
  const auto fill = [&](Count begin, Count end) {
    for (Count start = begin; start < end; start += block_size) {
      if (start % (64 * block_size) == block_size) precision_.check_in();
      const Block block =
          efficiency_.block(signal_ * efficiency_scale_, start, LowerTail::negligible);
      const double factor = std::exp(block.log_scale);
      std::transform(block.values.begin(), block.values.end(), counts_.begin() + (start - first_),
                     [&](double value) { return factor * value; });
    }
  };
  if (from < first_) {
    const Count end = first_;
    first_ = CountTable::block_start(from);
    counts_.insert(counts_.begin(), index(end - first_), 0.0);
    fill(first_, end);
  }
  if (const Count end = first_ + static_cast<Count>(counts_.size()); to >= end) {
    const Count further = CountTable::block_start(to) + block_size;
    counts_.resize(index(further - first_));
    fill(end, further);
  }
  return &counts_[index(from - first_)];
}

std::array<double, 3> Convolution::sums(Count from, Count to, const double* b) {
  auto result = kernels().moment_dots(signal_counts(from, to), b, index(to - from + 1), real(from));
  result[1] /= signal_;
  result[2] /= signal_;
  return result;
}

Scaled<3> Convolution::terms(Count n) {
  if (background_.is_in_far_tail(n)) {
    const std::vector<double> ratios = background_.far_tail_ratios(n, std::min(high_, n + 1) + 2);
    const Count to = std::min(high_, static_cast<Count>(ratios.size()) - 2);
    if (to < low_) return {};
    return {background_.log_probability(n), sums(low_, to, &ratios[index(low_ + 1)])};
  }
  background_.tabulate_up_to(n - low_);
  const Count from = std::max(low_, n - background_.high());
  const Count to = std::min(high_, n + 1 - background_.low());
  if (to < from) return {};
  return {0, sums(from, to, background_.probabilities(n - from))};
}

std::array<double, 2> Convolution::at_most(Count n) {
  background_.tabulate_up_to(n - low_);
  const Count from = std::max(low_, n - background_.high());
  const Count to = std::min(high_, n + 1 - background_.low());
  if (from > high_) return {1, 0};
  if (to < low_) return {0, 0};
  const double* counts = signal_counts(low_, to);
  // Signal counts below `from` leave room for any background.
  const double sure = std::reduce(counts, counts + (from - low_), 0.0);
  const double rest =
      kernels().dot(counts + (from - low_), background_.cumulative(n - from), index(to - from + 1));
  return {sure + rest, sums(from, to, background_.probabilities(n - from))[2]};
}

}  // namespace polestat::detail
