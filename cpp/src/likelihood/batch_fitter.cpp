#include "likelihood/vectorised/targets.hpp"
#include "numerics/kernels.hpp"

namespace polestat::detail {

void* Arena::take_bytes(std::size_t bytes) {
  if (std::align(alignment, bytes, next_, room_) == nullptr) {
    // A small model's arrays all fit in one chunk.
    room_ = std::max<std::size_t>(bytes + alignment, 8192);
    next_ = chunks_.emplace_back(room_).data();
    std::align(alignment, bytes, next_, room_);
  }
  room_ -= bytes;
  return std::exchange(next_, static_cast<std::byte*>(next_) + bytes);
}

std::unique_ptr<BatchFitter> make_fitter(const Likelihood& likelihood, const Poll* poll,
                                         [[maybe_unused]] std::size_t most_lanes) {
#ifdef __x86_64__
  if (instruction_set() == InstructionSet::avx512 && most_lanes > 4)
    return avx512_fitter(likelihood, poll);
  if (instruction_set() != InstructionSet::portable)
    return avx2_fitter(likelihood, poll, most_lanes == 1);
#endif
  return portable_fitter(likelihood, poll);
}

}  // namespace polestat::detail
