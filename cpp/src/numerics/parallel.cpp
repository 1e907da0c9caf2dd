#include "numerics/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <future>
#include <mutex>
#include <system_error>
#include <vector>

#include "numerics/cpus.hpp"

namespace polestat::detail {

void parallel_ranges(std::size_t size, unsigned threads,
                     const std::function<void(std::size_t, std::size_t)>& work,
                     const std::function<void()>& idle) {
  if (size == 0) return;
  if (threads == 0) threads = size > 1 ? available_threads() : 1;
  const std::size_t team = std::min<std::size_t>(threads, size);
  // Many small ranges even out elements of very different cost.
  const std::size_t length = std::clamp<std::size_t>(size / (128 * team), 1, 256);
  std::atomic<std::size_t> next{0};
  std::mutex mutex;
  std::exception_ptr failure;
  std::size_t failed_at = size + 1;
  const auto fail = [&](std::size_t at) {
    next = size;
    const std::scoped_lock lock(mutex);
    if (at < failed_at) {
      failed_at = at;
      failure = std::current_exception();
    }
  };
  const auto run = [&] {
    for (std::size_t first = next.fetch_add(length); first < size; first = next.fetch_add(length)) {
      try {
        work(first, std::min(first + length, size));
      } catch (...) {
        fail(first);
      }
    }
  };
  std::vector<std::future<void>> helpers;
  while (helpers.size() + 1 < team) {
    try {
      helpers.push_back(std::async(std::launch::async, run));
    } catch (const std::system_error&) {
      break;  // The system allows no more threads; those already started do the work.
    }
  }
  run();
  for (const auto& helper : helpers) {
    while (helper.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) {
      try {
        if (idle) idle();
      } catch (...) {
        fail(size);
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace polestat::detail
