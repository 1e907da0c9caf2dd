#pragma once

#include <cstddef>
#include <functional>

namespace polestat::detail {

/// Calls `work(first, last)` on consecutive ranges that cover [0, size), on up to `threads` threads
/// (0: all available), the calling one among them. If some throw, the exception of the earliest
/// range is rethrown, so that errors do not depend on the number of threads either.
/// `idle` is called on the calling thread while it waits for the others, and may throw.
void parallel_ranges(std::size_t size, unsigned threads,
                     const std::function<void(std::size_t, std::size_t)>& work,
                     const std::function<void()>& idle = nullptr);

}  // namespace polestat::detail
