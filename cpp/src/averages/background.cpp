#include "averages/background.hpp"

#include <algorithm>
#include <cmath>

#include "averages/setup.hpp"

namespace polestat::detail {
namespace {

/// Counts whose log-probability is this far below the peak are convolved through `far_tail_ratios`.
constexpr double far_tail_depth = 12;

}  // namespace

Background::Background(std::shared_ptr<CountTable> table, std::optional<Count> background_limit,
                       const Precision& precision)
    : table_(std::move(table)),
      background_limit_(background_limit.value_or(2 * highest_count)),
      precision_(precision) {
  const Count anchor = floor_count(std::min(real(background_limit_), table_->mean()));
  const double log_anchor = table_->log_probability(anchor);
  low_ = CountTable::block_start(anchor);
  for (; low_ > 0; low_ -= block_size) {
    precision.check_in();
    const double drop = log_anchor - table_->log_probability(low_);
    if (drop > far_tail_depth && far_tail_below_ == 0) far_tail_below_ = low_;
    if (drop > far_tail_depth + precision.depth()) break;
  }
  if (low_ == 0) far_tail_below_ = 0;
  top_ = low_ - 1;
  if (!background_limit) {
    extend(anchor);
    return;
  }
  log_mass_ = log_anchor;
  extend(background_limit_);
  const double total = cumulative_.front();
  for (double& p : falling_) p /= total;
  for (double& p : cumulative_) p /= total;
  log_mass_ += std::log(total);
}

void Background::extend(Count n) {
  // Growing by a fraction keeps the cost of inserting at the front linear.
  const Count goal = std::max(n + 1, top_ + ((top_ - low_) / 4));
  const double negligible = std::exp(-precision_.depth());
  std::vector<double> rising;
  rising.reserve(2 * block_size);
  while (!complete_ && top_ < goal) {
    precision_.check_in();
    const Block& block = table_->block(top_ + 1);
    const Count taken = std::min(block_size, background_limit_ - top_);
    const double factor = std::exp(block.log_scale - log_mass_);
    for (Count i = 0; i < taken; ++i) rising.push_back(factor * block.values[index(i)]);
    top_ += taken;
    // Even a log-normal's tail holds less than the count times its probability by now.
    const bool is_negligible =
        real(top_) > table_->mean() && rising.back() * real(top_) < negligible;
    complete_ = is_negligible || top_ == background_limit_;
  }
  if (complete_) {
    rising.push_back(0);
    ++top_;
  }
  falling_.insert(falling_.begin(), rising.rbegin(), rising.rend());
  double sum = cumulative_.front();
  for (double& p : rising) p = sum += p;
  cumulative_.insert(cumulative_.begin(), rising.rbegin(), rising.rend());
}

std::array<double, 2> Background::conditional_moments() const {
  double below = 0;
  double squared = 0;
  for (std::size_t i = 0; i < falling_.size(); ++i) {
    const auto distance = static_cast<double>(i);
    below += falling_[i] * distance;
    squared += falling_[i] * square(distance);
  }
  return {real(top_) - below, std::max(0.0, squared - square(below))};
}

std::vector<double> Background::far_tail_ratios(Count n, Count most) {
  const double log_reference = table_->log_probability(n);
  const double negligible = std::exp(-precision_.depth());
  std::vector<double> ratios;
  for (Count j = n + 1; j >= 0 && static_cast<Count>(ratios.size()) < most;) {
    const Count first = CountTable::block_start(j);
    const Block& block = table_->block(first);
    const double factor = std::exp(block.log_scale - log_reference);
    for (; j >= first; --j) ratios.push_back(factor * block.values[index(j - first)]);
    if (j < n - 1 && ratios.back() < negligible) break;
  }
  ratios.push_back(0);
  return ratios;
}

}  // namespace polestat::detail
