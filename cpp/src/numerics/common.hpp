// Vocabulary shared by every layer.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>

namespace polestat::detail {

using Count = std::int64_t;

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

// std::isnan and std::isfinite are inline functions, so the linker may take a host's copies of
// them, which under -ffast-math give a constant.
constexpr bool is_finite(double x) { return x > -infinity && x < infinity; }
constexpr bool is_nan(double x) { return !(x <= infinity); }

constexpr double real(Count n) { return static_cast<double>(n); }
constexpr std::size_t index(Count n) { return static_cast<std::size_t>(n); }
constexpr double square(double x) { return x * x; }
inline Count floor_count(double x) { return static_cast<Count>(std::floor(x)); }

/// A function's value and its derivative with respect to the signal.
struct Sloped {
  double value;
  double slope;
};

/// The numbers exp(log_scale) * values, which may be far too small for a double.
template <std::size_t N>
struct Scaled {
  double log_scale = -infinity;
  std::array<double, N> values{};
};

/// Count probabilities are computed for this many consecutive counts at a time.
inline constexpr Count block_size = 32;
using Block = Scaled<block_size>;

}  // namespace polestat::detail
