#pragma once

#include <functional>
#include <memory>
#include <unordered_map>

#include "averages/mixture.hpp"

namespace polestat::detail {

/// A distribution of counts, computed block by block as it is asked for.
class CountTable {
 public:
  CountTable(double mean, std::function<Block(Count)> compute)
      : mean_(mean), compute_(std::move(compute)) {}

  /// The counts from a Poisson mean of scale x.
  static std::shared_ptr<CountTable> of(std::shared_ptr<Mixture> mixture, double scale) {
    const double mean = scale * mixture->mean();
    return std::make_shared<CountTable>(mean, [mixture = std::move(mixture), scale](Count first) {
      return block_of(*mixture, scale, first, LowerTail::matters);
    });
  }

  static constexpr Count block_start(Count n) { return n - (n % block_size); }

  /// `first` is a multiple of the block size.
  const Block& block(Count first) {
    const auto stored = blocks_.find(first);
    return stored != blocks_.end() ? stored->second
                                   : blocks_.emplace(first, compute_(first)).first->second;
  }

  double log_probability(Count n) {
    const Block& stored = block(block_start(n));
    return stored.log_scale + std::log(stored.values[index(n % block_size)]);
  }

  /// An approximate mean, which lies in the bulk and is not below the mode.
  [[nodiscard]] double mean() const { return mean_; }

  /// If the count is the sum of two independent counts, these are their tables.
  std::array<std::shared_ptr<CountTable>, 2> parts;

 private:
  double mean_;
  std::function<Block(Count)> compute_;
  std::unordered_map<Count, Block> blocks_;
};

/// A block of the sum of two independent counts.
Block block_of_sum(CountTable& a, CountTable& b, Count first, const Precision& precision);

}  // namespace polestat::detail
