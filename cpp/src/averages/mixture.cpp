#include "averages/mixture.hpp"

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

GammaMixture::GammaMixture(double shape, const Precision& precision) : shape_(shape) {
  // Chernoff's bound on either tail is exp(-shape (x - 1 - log x)).
  const double reach = std::sqrt(2 * precision.depth() / shape);
  support_ = {inverse_deviance(-reach), inverse_deviance(reach)};
}

Block GammaMixture::block(double scale, Count first, LowerTail /*tail*/) {
  const double n = real(first);
  const double total = shape_ + n;
  const double share = scale / (shape_ + scale);
  // The binomial coefficient as a ratio of Poisson probabilities, which do not cancel.
  Block block{std::log(shape_ / total) + log_poisson(shape_, total * shape_ / (shape_ + scale)) +
                  log_poisson(n, total * share) - log_poisson(total, total),
              {1.0}};
  for (int i = 1; i < block_size; ++i) {
    block.values[index(i)] = block.values[index(i - 1)] * (share * (total + (i - 1)) / (n + i));
  }
  return block;
}

LogPoisson::LogPoisson(double scale, Count k) : scale_(scale), k_(real(k)) {
  if (k > 0) constant_ = (k_ * std::log(scale / k_)) + k_ + log_poisson(k_, k_);
}

}  // namespace polestat::detail
