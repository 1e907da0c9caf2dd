#ifdef __x86_64__
#include "likelihood/vectorised/targets.hpp"

POLESTAT_BEGIN_TARGET("avx2,fma,avx512f,avx512dq")
#include "likelihood/vectorised/minimiser.hpp"
POLESTAT_END_TARGET

namespace polestat::detail {

std::unique_ptr<BatchFitter> avx512_fitter(const Likelihood& likelihood, const Poll* poll) {
  return std::make_unique<Minimiser<Vec8>>(likelihood, poll);
}

}  // namespace polestat::detail
#endif
