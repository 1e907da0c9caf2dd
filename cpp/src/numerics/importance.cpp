#include "numerics/importance.hpp"

#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>

#include "numerics/precision.hpp"
#include "numerics/roots.hpp"

namespace polestat::detail {
namespace {

using Integrand = std::function<double(const double*)>;

/// Where the integrand times the normal density peaks, roughly. There the point is parallel to the
/// integrand's gradient, so each round searches along that (as Hasofer and Lind's method does).
std::vector<double> peak_of(const Integrand& log_integrand, std::vector<double> point) {
  std::vector<double> direction(point.size());
  for (int round = 0; round < 6; ++round) {
    double length = 0;
    const double here = log_integrand(point.data());
    for (std::size_t d = 0; d < point.size(); ++d) {
      point[d] += 1e-3;
      direction[d] = log_integrand(point.data()) - here;
      point[d] -= 1e-3;
      length = std::hypot(length, direction[d]);
    }
    if (!(length > 0 && length < infinity)) break;
    const auto cost = [&](double distance) {
      for (std::size_t d = 0; d < point.size(); ++d) point[d] = distance * direction[d] / length;
      return (0.5 * square(distance)) - log_integrand(point.data());
    };
    cost(least_point(cost, 0, std::sqrt(2 * cost(0)), 8));
  }
  return point;
}

}  // namespace

Estimate log_average(const Integrand& log_integrand, std::size_t dimensions,
                     const Options& options) {
  const std::vector<double> centre = peak_of(log_integrand, std::vector<double>(dimensions));
  const Sobol sobol(dimensions, options.seed);
  std::vector<double> scores(dimensions);
  std::array<Scaled<1>, Sobol::scrambles> sums;
  for (std::uint32_t done = 0, size = 512; size <= 262144; done = size, size *= 2) {
    double log_unit = -infinity;
    for (unsigned scramble = 0; scramble < Sobol::scrambles; ++scramble) {
      for (std::uint32_t i = done; i < size; ++i) {
        if (i % 256 == 0) check_in(&options.poll);
        sobol.scores(scramble, i, scores.data());
        double log_weight = 0;
        for (std::size_t d = 0; d < dimensions; ++d) {
          log_weight -= centre[d] * (scores[d] + (0.5 * centre[d]));
          scores[d] += centre[d];
        }
        sums[scramble].add({log_integrand(scores.data()), {1.0}}, log_weight);
      }
      log_unit = std::max(log_unit, sums[scramble].log_scale);
    }
    std::array<double, Sobol::scrambles> means{};
    for (std::size_t i = 0; i < means.size(); ++i)
      means[i] = std::exp(sums[i].log_scale - log_unit) * sums[i].values[0] / size;
    const Estimate mean = estimate(means);
    if (mean.error <= options.tolerance * mean.value)
      return {log_unit + std::log(mean.value), mean.error / mean.value};
  }
  throw AccuracyError(
      "the p-value's error from random draws stays above the tolerance; allow a larger one");
}

}  // namespace polestat::detail
