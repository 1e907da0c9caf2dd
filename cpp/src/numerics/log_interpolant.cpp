#include "numerics/log_interpolant.hpp"

#include <algorithm>
#include <boost/math/constants/constants.hpp>
#include <cmath>

#include "numerics/smooth_sum.hpp"

namespace polestat::detail {

double LogInterpolant::operator()(Count k) {
  // In a shorter piece, the Chebyshev points would round to the same counts.
  constexpr Count shortest = 128;
  if (k < shortest) return known(k);
  const int octave = std::ilogb(real(k));
  std::unique_ptr<Piece>* place = &octaves_[index(octave)];
  for (Count length = power_of_two(index(octave)), first = length; length >= shortest;) {
    if (!*place) *place = piece(first, length);
    Piece& own = **place;
    if (own.fits) {
      const double t = 4 * real(k - first) / real(length);
      double sum = 0;
      for (std::size_t i = points; i-- > 0;)
        sum = own.coefficients[i] + ((t - own.places[i]) * sum);
      return sum;
    }
    length /= 2;
    const bool upper = k >= first + length;
    first += upper ? length : 0;
    place = &own.halves[upper ? 1 : 0];
  }
  return known(k);
}

double LogInterpolant::known(Count k) {
  const auto found = known_.find(k);
  return found != known_.end() ? found->second : known_.emplace(k, exact_(k)).first->second;
}

std::unique_ptr<LogInterpolant::Piece> LogInterpolant::piece(Count first, Count length) {
  // In this order the points spread out early, so that the last coefficients measure the error.
  constexpr std::array<int, points> order{0, 16, 8, 4, 12, 6, 10, 2, 14, 7, 11, 3, 13, 5, 9, 1, 15};
  auto made = std::make_unique<Piece>();
  auto& [fits, places, coefficients, halves] = *made;
  for (std::size_t i = 0; i < points; ++i) {
    const double share = square(std::sin(boost::math::double_constants::pi * order[i] / 32));
    const Count offset = floor_count((share * real(length)) + 0.5);
    places[i] = 4 * real(offset) / real(length);
    coefficients[i] = known(first + offset);
  }
  const auto [least, most] = std::minmax_element(coefficients.begin(), coefficients.end());
  const double rounding = 1e-14 * std::abs(*least);
  // A peak can be so narrow that it lies between the points.
  const bool has_peak = first <= peak_ && peak_ <= first + length;
  const double top = has_peak ? 0 : *most;
  const double log_floor = log_floor_(first);
  if (top <= log_floor) {
    coefficients = {-infinity};
    fits = true;
    return made;
  }
  if (*least == -infinity) return made;
  for (std::size_t span = 1; span < points; ++span) {
    for (std::size_t i = points - 1; i >= span; --i)
      coefficients[i] = (coefficients[i] - coefficients[i - 1]) / (places[i] - places[i - span]);
  }
  double error = 0;
  for (std::size_t i = points - 3; i < points; ++i) error += std::abs(coefficients[i]);
  fits = error <= smooth_tolerance(first + length) + rounding + std::exp(log_floor - top);
  return made;
}

}  // namespace polestat::detail
