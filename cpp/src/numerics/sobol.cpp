#include "numerics/sobol.hpp"

#include <algorithm>
#include <boost/random/sobol.hpp>
#include <cmath>
#include <numeric>

#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

std::uint32_t reversed(std::uint32_t x) {
  x = __builtin_bswap32(x);
  x = ((x >> 4U) & 0x0F0F0F0FU) | ((x & 0x0F0F0F0FU) << 4U);
  x = ((x >> 2U) & 0x33333333U) | ((x & 0x33333333U) << 2U);
  return ((x >> 1U) & 0x55555555U) | ((x & 0x55555555U) << 1U);
}

using Directions = std::vector<std::array<std::uint32_t, 32>>;

Directions directions_of(std::size_t dimensions) {
  Directions directions(dimensions);
  const std::size_t tabled =
      std::min<std::size_t>(dimensions, boost::random::default_sobol_table::max_dimension);
  boost::random::sobol_engine<std::uint32_t, 32> engine(std::max<std::size_t>(tabled, 1));
  for (unsigned bit = 0; bit < 32; ++bit) {
    // The engine runs through Gray codes from that of 1, and the code of 2^(k+1) - 1 is 2^k.
    engine.seed(static_cast<std::uint32_t>((std::uint64_t{2} << bit) - 2));
    for (std::size_t d = 0; d < dimensions; ++d) {
      directions[d][bit] =
          d < tabled ? reversed(engine()) : static_cast<std::uint32_t>(mix(d, bit));
    }
  }
  return directions;
}

/// The engine is slow to start, and each pseudo-experiment may need a sequence of its own.
Directions first_directions(std::size_t dimensions) {
  static const auto* const usual = new Directions(directions_of(128));
  return dimensions > usual->size()
             ? directions_of(dimensions)
             : Directions(usual->begin(), usual->begin() + static_cast<std::ptrdiff_t>(dimensions));
}

}  // namespace

std::uint64_t mix(std::uint64_t a, std::uint64_t b) {
  const auto finalise = [](std::uint64_t x) {
    x = (x ^ (x >> 30U)) * 0xBF58476D1CE4E5B9U;
    x = (x ^ (x >> 27U)) * 0x94D049BB133111EBU;
    return x ^ (x >> 31U);
  };
  return finalise(finalise(a + 0x9E3779B97F4A7C15U) + b);
}

Sobol::Sobol(std::size_t dimensions, std::uint64_t seed)
    : directions_(first_directions(dimensions)), keys_(dimensions * scrambles) {
  for (std::size_t i = 0; i < keys_.size(); ++i) {
    for (std::size_t k = 0; k < keys_[i].size(); ++k)
      keys_[i][k] = static_cast<std::uint32_t>(mix(seed, (4 * i) + k));
  }
}

double Sobol::share(unsigned scramble, std::uint32_t index, std::size_t dimension) const {
  std::uint32_t x = 0;
  for (; index != 0; index &= index - 1)
    x ^= directions_[dimension][static_cast<unsigned>(__builtin_ctz(index))];
  // Owen's scramble by hashing (Laine and Karras): each step lets a digit depend only on those
  // before it, which here are the lower bits.
  const auto& key = keys_[(dimension * scrambles) + scramble];
  x += key[0];
  x ^= x * (key[1] << 1U);
  x = (x * (key[2] | 1U)) + (key[1] >> 7U);
  x ^= x * (key[3] << 1U);
  return (reversed(x) + 0.5) * 0x1p-32;
}

void Sobol::scores(unsigned scramble, std::uint32_t index, double* into) const {
  for (std::size_t d = 0; d < directions_.size(); ++d)
    into[d] = quick_normal_quantile(share(scramble, index, d));
}

Estimate estimate(const std::array<double, Sobol::scrambles>& values) {
  constexpr double size = Sobol::scrambles;
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / size;
  double squares = 0;
  for (const double value : values) squares += square(value - mean);
  return {mean, std::sqrt(squares / (size * (size - 1)))};
}

}  // namespace polestat::detail
