// The hot loops, in a portable and an AVX2 version that are chosen between at run time.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "numerics/common.hpp"

namespace polestat::detail {

/// Quadrature nodes x with their logarithms and the logarithms of their weights.
struct Nodes {
  const double* x;
  const double* log_x;
  const double* log_weight;
  std::size_t size;
};

/// N trapezoid sums, with the squares of their errors at twice and at four times the step.
template <std::size_t N>
struct Trapezoids {
  /// From the sums over the nodes at positions 0, 1, 2 and 3 modulo 4. Even minus odd is the error
  /// at twice the step; at four times the step, the parts give its amplitude at any phase.
  void set(std::size_t k, double a, double b, double c, double d) {
    sum[k] = (a + c) + (b + d);
    twice[k] = square((a + c) - (b + d));
    four_times[k] = square(a - c) + square(b - d);
  }

  std::array<double, N> sum;
  std::array<double, N> twice;
  std::array<double, N> four_times;
};

struct Kernels {
  const char* name;
  /// For each count first + k of a block: with the mean m_i = scale x_i,
  /// sum_i exp(log_weight_i + first log_x_i - m_i + offset) m_i^k first! / (first + k)!.
  void (*poisson_sums)(const Nodes& nodes, double first, double scale, double offset,
                       Trapezoids<block_size>& sums);
  /// sum_i a_i b_i.
  double (*dot)(const double* a, const double* b, std::size_t size);
  /// The sums over i of a_i b_i, k_i a_i b_i and k_i a_i b_(i-1), with k_i = first + i.
  std::array<double, 3> (*moment_dots)(const double* a, const double* b, std::size_t size,
                                       double first);
};

enum class InstructionSet : std::uint8_t { portable, avx2, avx512 };

/// The widest that this CPU has, unless the environment has POLESTAT_SIMD=portable or avx2.
InstructionSet instruction_set();

/// The fastest version for it. Only the fits gain from AVX-512.
const Kernels& kernels();

}  // namespace polestat::detail
