#ifdef __x86_64__
#include "likelihood/vectorised/targets.hpp"

POLESTAT_BEGIN_TARGET("avx2,fma")
#include "likelihood/vectorised/minimiser.hpp"
POLESTAT_END_TARGET

namespace polestat::detail {

std::unique_ptr<BatchFitter> avx2_fitter(const Likelihood& likelihood, const Poll* poll,
                                         bool one_lane) {
  if (one_lane) return std::make_unique<Minimiser<double>>(likelihood, poll);
  return std::make_unique<Minimiser<Vec4>>(likelihood, poll);
}

}  // namespace polestat::detail
#endif
