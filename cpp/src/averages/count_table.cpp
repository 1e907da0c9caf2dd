#include "averages/count_table.hpp"

#include <algorithm>
#include <cmath>

namespace polestat::detail {
namespace {

/// Scales a block so that its largest value is 1, which keeps products of two in range.
Block normalised(Block block) {
  const double largest = *std::max_element(block.values.begin(), block.values.end());
  if (!(largest > 1e-290)) return {};
  // Whatever else is asked for, nothing matters beside a value 1e140 times as large.
  for (double& value : block.values) value = value > 1e-140 * largest ? value / largest : 0;
  block.log_scale += std::log(largest);
  return block;
}

/// What two blocks give to the first block of their sum or, with `spill`, to the second.
Block product(const Block& a, const Block& b, bool spill) {
  Block sum{a.log_scale + b.log_scale, {}};
  if (sum.log_scale == -infinity) return sum;
  constexpr std::size_t size = block_size;
  for (std::size_t i = 0; i < size; ++i) {
    const std::size_t shift = spill ? size : 0;
    for (std::size_t k = spill ? 0 : i; k < (spill ? i : size); ++k)
      sum.values[k] += a.values[i] * b.values[k + shift - i];
  }
  return sum;
}

}  // namespace

Block block_of_sum(CountTable& a, CountTable& b, Count first, const Precision& precision) {
  Block sum;
  // Adds what the block of `a` at `start` gives, and says whether that mattered to any count.
  const auto add = [&, negligible = std::exp(-precision.cut)](Count start) {
    const Block block_of_a = normalised(a.block(start));
    if (block_of_a.log_scale == -infinity) return false;
    Block part = product(block_of_a, normalised(b.block(first - start)), false);
    if (start < first)
      part.add(product(block_of_a, normalised(b.block(first - start - block_size)), true));
    if (part.log_scale == -infinity) return false;
    sum.add(part);
    const double factor = std::exp(part.log_scale - sum.log_scale);
    for (std::size_t k = 0; k < sum.values.size(); ++k) {
      if (factor * part.values[k] > negligible * sum.values[k]) return true;
    }
    return false;
  };
  // The terms that matter lie between the splits in which one or the other count is at its mean,
  // and fall away beyond them.
  const auto block_at = [&](double count) {
    return CountTable::block_start(floor_count(std::clamp(count, 0.0, real(first))));
  };
  const Count from = block_at(std::min(a.mean(), real(first) - b.mean()));
  const Count to = block_at(std::max(a.mean(), real(first + block_size) - b.mean()));
  for (Count start = from; start <= to; start += block_size) add(start);
  for (Count start = from - block_size; start >= 0 && add(start);) start -= block_size;
  for (Count start = to + block_size; start <= first && add(start);) start += block_size;
  return sum;
}

}  // namespace polestat::detail
