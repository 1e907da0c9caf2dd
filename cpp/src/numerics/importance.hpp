// Averages over many normal scores that draw on a small part of them, such as a far tail.
#pragma once

#include <functional>
#include <polestat/options.hpp>

#include "numerics/sobol.hpp"

namespace polestat::detail {

/// The logarithm of the average of exp(log_integrand(scores)), with its error, which is at most the
/// tolerance of `options`. The quasi-random draws are centred where the integrand has its weight.
Estimate log_average(const std::function<double(const double*)>& log_integrand,
                     std::size_t dimensions, const Options& options);

}  // namespace polestat::detail
