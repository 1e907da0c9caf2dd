// The other headers of this folder are compiled once for each instruction set. They include nothing
// themselves: what they need is here, ahead of the pragma that names the instruction set, so that
// no library function is compiled for a processor that the user may not have.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>
#include <vector>

#include "likelihood/batch_fitter.hpp"

#define POLESTAT_PRAGMA(text) _Pragma(#text)
#ifdef __clang__
#define POLESTAT_BEGIN_TARGET(name) \
  POLESTAT_PRAGMA(clang attribute push(__attribute__((target(name))), apply_to = function))
#define POLESTAT_END_TARGET POLESTAT_PRAGMA(clang attribute pop)
#else
#define POLESTAT_BEGIN_TARGET(name) \
  POLESTAT_PRAGMA(GCC push_options) POLESTAT_PRAGMA(GCC target(name))
#define POLESTAT_END_TARGET POLESTAT_PRAGMA(GCC pop_options)
#endif

namespace polestat::detail {

/// Hands out zeroed arrays that are aligned for any vector, and frees them all at once.
class Arena {
 public:
  template <class Real>
  Real* take(std::size_t size) {
    return static_cast<Real*>(take_bytes(size * sizeof(Real)));
  }

 private:
  static constexpr std::size_t alignment = 64;

  void* take_bytes(std::size_t bytes);

  std::vector<std::vector<std::byte>> chunks_;
  void* next_ = nullptr;
  std::size_t room_ = 0;
};

std::unique_ptr<BatchFitter> portable_fitter(const Likelihood&, const Poll*);
std::unique_ptr<BatchFitter> avx2_fitter(const Likelihood&, const Poll*, bool one_lane);
std::unique_ptr<BatchFitter> avx512_fitter(const Likelihood&, const Poll*);

}  // namespace polestat::detail
