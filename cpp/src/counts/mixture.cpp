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

}  // namespace polestat::detail
