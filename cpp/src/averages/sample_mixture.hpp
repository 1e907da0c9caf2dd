#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "averages/mixture.hpp"

namespace polestat::detail {

/// A random value, and a bit for each half-sample that says whether it is in it.
struct Draw {
  double x;
  std::uint32_t halves;
};

/// All draws, or those of one half-sample.
struct HalfSample {
  std::optional<unsigned> half;

  [[nodiscard]] double weight(const Draw& draw) const {
    return half ? static_cast<double>((draw.halves >> *half) & 1U) : 1.0;
  }
};

/// Draws in rising order, cut into narrow bins: bin i is [edges[i], edges[i + 1]).
struct SortedDraws {
  SortedDraws() = default;
  /// The bins are `bin_width` wide in the normal score of a draw's rank.
  SortedDraws(std::vector<Draw> unsorted, double bin_width);

  std::vector<Draw> draws;
  std::vector<std::size_t> edges;
};

/// The average over random draws.
///
/// The draws of each bin are replaced by two nodes with the same first four moments. That changes
/// the average by far less than its Monte Carlo error, and makes it a hundred times cheaper.
class SampleMixture final : public Mixture {
 public:
  SampleMixture(const SortedDraws& sorted, HalfSample half_sample, const Precision& precision,
                std::optional<EfficiencyWeight> reweighting = {});

  Block block(double scale, Count first, LowerTail tail) override;
  [[nodiscard]] Range support() const override { return {x_.front(), x_.back()}; }
  [[nodiscard]] double mean() const override { return mean_; }

  /// The number of draws selected, or their summed weight. Nothing else may be called if it is 0.
  [[nodiscard]] double total() const { return total_; }
  /// How many draws, in effect, make up P(N <= n) for a Poisson mean of offset + scale x.
  [[nodiscard]] double effective_draws(Count n, double offset, double scale) const;

 private:
  const Precision& precision_;
  std::vector<double> x_;
  std::vector<double> log_x_;
  std::vector<double> log_weight_;
  double total_ = 0;
  double mean_ = 0;
};

}  // namespace polestat::detail
