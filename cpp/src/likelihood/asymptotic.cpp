#include "likelihood/asymptotic.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/quadrature.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// log Phi(-x).
Sloped log_tail(const Sloped& x) {
  const double value = log_normal_cdf(-x.value);
  return {value, -x.slope * std::exp(log_normal_peak - (0.5 * square(x.value)) - value)};
}

Sloped log_cls_at(const Sloped& x, const Sloped& separation) {
  const Sloped with = log_tail({x.value + separation.value, x.slope + separation.slope});
  const Sloped without = log_tail(x);
  return {with.value - without.value, with.slope - without.slope};
}

}  // namespace

Sloped root_of(const Sloped& x) {
  const double root = std::sqrt(std::max(x.value, 0.0));
  return {root, root > 0 ? 0.5 * x.slope / root : 0};
}

Sloped Asymptotic::separation(double signal) {
  const Sloped q = asimov_.statistic(signal, true);
  // Where the efficiency can vanish at no cost, the value and the slope are only rounding errors.
  return q.value > 1e-10 ? root_of(q) : Sloped{0, 0};
}

Sloped Asymptotic::deficit(double signal, const Sloped& separation) {
  const Sloped q = observed_.statistic(signal, true);
  const auto [a, a_slope] = separation;
  if (q.value <= square(a)) {
    const Sloped root = root_of(q);
    return {root.value - a, root.slope - a_slope};
  }
  const double ratio = q.value / a;
  return {0.5 * (ratio - a), 0.5 * (((q.slope - (ratio * a_slope)) / a) - a_slope)};
}

Sloped Asymptotic::log_cls(double signal) {
  const Sloped a = separation(signal);
  return a.value > 0 ? log_cls_at(deficit(signal, a), a) : Sloped{0, 0};
}

double Asymptotic::deficit(double signal) {
  const Sloped a = separation(signal);
  return a.value > 0 ? deficit(signal, a).value : 0;
}

Sloped Asymptotic::log_expected_cls(double signal, double score) {
  return log_cls_at({-score, 0}, separation(signal));
}

}  // namespace polestat::detail
