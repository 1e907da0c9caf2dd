// Four doubles at a time. Code that uses them is compiled once for each instruction set, so it must
// all be inlined into a function that names the target.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#define POLESTAT_INLINE inline __attribute__((always_inline))

namespace polestat::detail {

using Vec = double __attribute__((vector_size(32)));
using Bits = std::uint64_t __attribute__((vector_size(32)));
/// All ones where a comparison holds.
using Mask = decltype(Vec{} < Vec{});
inline constexpr std::size_t lanes = 4;

POLESTAT_INLINE Vec load(const double* from) {
  Vec v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

POLESTAT_INLINE double total(const Vec& v) { return (v[0] + v[1]) + (v[2] + v[3]); }

/// exp(x) for x < 700 to 2e-16. Arguments below -600 count as -600, which avoids subnormals.
POLESTAT_INLINE Vec exponential(const Vec& argument) {
  constexpr double shifter = 6755399441055744.0;  // 1.5 * 2^52: adding it rounds to an integer
  const Vec floor = Vec{} - 600.0;
  const Vec x = argument > floor ? argument : floor;
  const Vec shifted = (x * 1.4426950408889634) + shifter;
  const Vec n = shifted - shifter;
  const Vec r = (x - (n * 0.693147180369123816490)) - (n * 1.90821492927058770002e-10);
  // Taylor's series to order 13 for |r| <= log(2) / 2, even and odd terms side by side.
  const Vec r2 = r * r;
  Vec even = Vec{} + (1.0 / 479001600);
  Vec odd = Vec{} + (1.0 / 6227020800);
  even = (even * r2) + (1.0 / 3628800), odd = (odd * r2) + (1.0 / 39916800);
  even = (even * r2) + (1.0 / 40320), odd = (odd * r2) + (1.0 / 362880);
  even = (even * r2) + (1.0 / 720), odd = (odd * r2) + (1.0 / 5040);
  even = (even * r2) + (1.0 / 24), odd = (odd * r2) + (1.0 / 120);
  even = (even * r2) + 0.5, odd = (odd * r2) + (1.0 / 6);
  const Vec series = 1.0 + (r + (r2 * (even + (odd * r))));
  const Bits two_to_n = (reinterpret_cast<Bits>(shifted) + 1023U) << 52U;
  return series * reinterpret_cast<Vec>(two_to_n);
}

POLESTAT_INLINE Vec each(double x) { return Vec{} + x; }
POLESTAT_INLINE Vec larger(const Vec& a, const Vec& b) { return a > b ? a : b; }
POLESTAT_INLINE Vec smaller(const Vec& a, const Vec& b) { return a < b ? a : b; }
POLESTAT_INLINE Vec magnitude(const Vec& x) { return larger(x, -x); }
POLESTAT_INLINE bool any(const Mask& mask) {
  const auto bits = reinterpret_cast<Bits>(mask);
  return ((bits[0] | bits[1]) | (bits[2] | bits[3])) != 0;
}

/// log(x) for normal x > 0, to 3e-16.
POLESTAT_INLINE Vec logarithm(const Vec& x) {
  // x = 2^e m, with m between sqrt(1/2) and sqrt(2).
  constexpr std::uint64_t one = 0x3FF0000000000000U;
  constexpr std::uint64_t root_half = 0x3FE6A09E667F3BCDU;
  const Bits biased = (reinterpret_cast<Bits>(x) + (one - root_half)) >> 52U;
  const Vec m = reinterpret_cast<Vec>(reinterpret_cast<Bits>(x) - (biased << 52U) + one);
  const Vec e = reinterpret_cast<Vec>(biased | 0x4330000000000000U) - (0x1p52 + 1023);
  // log m = 2 atanh(w), by its series to order 19.
  const Vec w = (m - 1.0) / (m + 1.0);
  const Vec w2 = w * w;
  const Vec w4 = w2 * w2;
  const Vec low =
      (1.0 / 3) +
      (w4 * ((1.0 / 7) + (w4 * ((1.0 / 11) + (w4 * ((1.0 / 15) + (w4 * (1.0 / 19))))))));
  const Vec high = (1.0 / 5) + (w4 * ((1.0 / 9) + (w4 * ((1.0 / 13) + (w4 * (1.0 / 17))))));
  return (e * 0.693147180559945309417) + (2.0 * (w + (w * w2 * (low + (w2 * high)))));
}

/// Whether this CPU has AVX2 and FMA, and the environment does not have POLESTAT_SIMD=portable.
bool use_avx2();

template <auto Body, class Signature = decltype(Body)>
struct Compiled;

/// An inline function, compiled for each instruction set.
template <auto Body, class Result, class... Arguments>
struct Compiled<Body, Result (*)(Arguments...)> {
  static Result portable(Arguments... arguments) { return Body(arguments...); }
#ifdef __x86_64__
  __attribute__((target("avx2,fma"))) static Result avx2(Arguments... arguments) {
    return Body(arguments...);
  }
  static auto fastest() { return use_avx2() ? avx2 : portable; }
#else
  static auto fastest() { return portable; }
#endif
};

}  // namespace polestat::detail
