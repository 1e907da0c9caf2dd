#include "likelihood/vectorised/targets.hpp"
// After the targets, which hold all that it needs.
#include "likelihood/vectorised/minimiser.hpp"

namespace polestat::detail {

std::unique_ptr<BatchFitter> portable_fitter(const Likelihood& likelihood, const Poll* poll) {
  return std::make_unique<Minimiser<Vec2>>(likelihood, poll);
}

}  // namespace polestat::detail
