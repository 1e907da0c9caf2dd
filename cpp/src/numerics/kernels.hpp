// The hot loops, in a portable and an AVX2 version that are chosen between at run time.
#pragma once

#include <array>
#include <cstddef>

#include "numerics/common.hpp"

namespace polestat::detail {

/// Quadrature nodes x with their logarithms and the logarithms of their weights.
struct Nodes {
  const double* x;
  const double* log_x;
  const double* log_weight;
  std::size_t size;
};

/// Sums over the nodes at positions 0, 1, 2 and 3 modulo 4, kept apart to estimate the error.
using Phases = std::array<double, 4>;

struct Kernels {
  const char* name;
  /// sums[k] = sum_i exp(log_weight_i + power log_x_i - rate x_i + offset) (ratio x_i)^k.
  void (*power_sums)(const Nodes& nodes, double power, double rate, double offset, double ratio,
                     std::array<Phases, block_size>& sums);
  /// sum_i a_i b_i.
  double (*dot)(const double* a, const double* b, std::size_t size);
  /// The sums over i of a_i b_i, k_i a_i b_i and k_i a_i b_(i-1), with k_i = first + i.
  std::array<double, 3> (*moment_dots)(const double* a, const double* b, std::size_t size,
                                       double first);
};

/// The fastest version this CPU runs, unless the environment has POLESTAT_SIMD=portable.
const Kernels& kernels();

}  // namespace polestat::detail
