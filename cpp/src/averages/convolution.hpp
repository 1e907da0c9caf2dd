#pragma once

#include <vector>

#include "averages/background.hpp"
#include "averages/mixture.hpp"

namespace polestat::detail {

/// Smaller signals are treated as this one. Every value then equals its limit at zero, while the
/// slopes, which divide by the signal, stay exact.
inline constexpr double least_signal = 1e-100;

/// The sum of a signal count and an independent background count, at one signal.
///
/// Slopes come from the same sums: with S and B the two distributions and
/// G(n) = sum_k k S(k) B(n + 1 - k) / signal, dP(N <= n)/ds = -G(n) and dq(n)/ds = G(n-1) - G(n).
class Convolution {
 public:
  /// The signal's Poisson mean is signal * efficiency_scale * x, with x from `efficiency`.
  Convolution(Mixture& efficiency, double efficiency_scale, double signal, Background& background,
              const Precision& precision);

  /// q(n), G(n - 1) and G(n).
  Scaled<3> terms(Count n);
  /// P(N <= n) and G(n).
  std::array<double, 2> at_most(Count n);

 private:
  /// S(from), followed by the values up to S(to).
  const double* signal_counts(Count from, Count to);
  /// The sums for signal counts in [from, to], where `b` points at B(n - from).
  std::array<double, 3> sums(Count from, Count to, const double* b);

  Mixture& efficiency_;
  double efficiency_scale_;
  double signal_;
  Background& background_;
  const Precision& precision_;
  /// The signal counts that are not negligible, and those of them computed so far.
  Count low_ = 0;
  Count high_ = 1;
  Count first_ = 0;
  std::vector<double> counts_;
};

}  // namespace polestat::detail
