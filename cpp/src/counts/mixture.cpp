#include "counts/mixture.hpp"

#include <cmath>

#include "numerics/special.hpp"

namespace polestat::detail {

Block PointMixture::block(double scale, Count first, LowerTail /*tail*/) {
  Block block{log_poisson(real(first), scale), {}};
  const double start = real(first);
  for (int i = 0; i < block_size; ++i) block.values[index(i)] = scale / (start + std::max(i, 1));
  block.values[0] = 1;
  for (std::size_t i = 1; i < block.values.size(); ++i) block.values[i] *= block.values[i - 1];
  return block;
}

LogPoisson::LogPoisson(double scale, Count k) : scale_(scale), k_(real(k)) {
  if (k > 0) constant_ = (k_ * std::log(scale / k_)) + k_ + log_poisson(k_, k_);
}

Block LogPoisson::sum(const Nodes& nodes, double log_peak,
                      std::array<Phases, block_size>* parts) const {
  // P(k + i) = P(k) mean^i k! / (k + i)!. The kernel takes powers of mean / middle, which stay
  // near 1 where it matters, and the factorials follow here, once for all nodes.
  const double middle = k_ + (0.5 * block_size);
  std::array<Phases, block_size> own;
  auto& sums = parts != nullptr ? *parts : own;
  kernels().power_sums(nodes, k_, scale_, constant_ - log_peak, scale_ / middle, sums);
  Block block{log_peak, {}};
  for (int i = 0; i < block_size; ++i) block.values[index(i)] = middle / (k_ + i + 1);
  double factor = 1;
  for (std::size_t i = 0; i < sums.size(); ++i) {
    const double next = factor * block.values[i];
    for (double& part : sums[i]) part *= factor;
    const double total = (sums[i][0] + sums[i][1]) + (sums[i][2] + sums[i][3]);
    // The kernel keeps its terms above 1e-290, so anything near that stands for zero.
    block.values[i] = total > 1e-255 ? total : 0;
    factor = next;
  }
  return block;
}

}  // namespace polestat::detail
