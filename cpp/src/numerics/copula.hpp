#pragma once

#include <cmath>

namespace polestat::detail {

/// The Gaussian copula: two normal scores, or two pulls, with the correlation `rho`.
struct Copula {
  explicit Copula(double correlation = 0)
      : rho(correlation), width(std::sqrt((1 - rho) * (1 + rho))) {}

  /// The second score, from the first and an independent one.
  [[nodiscard]] double second(double first, double own) const {
    return (rho * first) + (width * own);
  }

  double rho;
  /// Of the second score once the first is given.
  double width;
};

}  // namespace polestat::detail
