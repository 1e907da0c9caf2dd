// Running the rows of an array call on threads, with failures kept by row.
#pragma once

#include <atomic>
#include <mutex>
#include <string>

#include "columns.hpp"
#include "interruptible.hpp"
#include "numerics/parallel.hpp"

namespace polestat::python {

struct Failure {
  std::size_t row;
  std::string message;
  /// Whether it is an `AccuracyError`.
  bool accuracy;
};

struct Schedule {
  std::size_t rows;
  unsigned threads;
  /// Whether to carry on after a row has failed.
  bool keep_going = false;
  /// A Python function that is told now and then which share of the work is done.
  py::handle progress = {};
  /// Up to this many consecutive rows with the same experiment share one worker. The groups depend
  /// on the rows alone, so results do not depend on the threads.
  std::size_t group = 1;
};

/// One short call without the GIL. Sets `options.poll`.
template <class Work>
auto alone(Options& options, const Work& work) {
  Interruptible interruptible;
  options.poll = [&interruptible] { interruptible.poll(); };
  decltype(work()) result{};
  interruptible.run([&] { result = work(); });
  return result;
}

/// Calls `use(worker, row)` for each row, with `worker = make(first row of its group)`. Sets
/// `options.poll`. A single row has all the threads for itself, and tells its own progress.
template <class Make, class Use>
std::vector<Failure> for_each_row(const std::function<bool(std::size_t)>& repeats, Options& options,
                                  const Schedule& schedule, const Make& make, const Use& use) {
  const std::size_t rows = schedule.rows;
  std::atomic<std::size_t> done{0};
  std::atomic<double> within{0};
  std::size_t groups = rows;
  Interruptible interruptible(schedule.progress, [&] {
    return std::max<double>(within, static_cast<double>(done) / static_cast<double>(groups));
  });
  if (rows == 1) {
    options.threads = schedule.threads;
    options.progress = [&within](double share) { within = share; };
  }
  options.poll = [&interruptible] { interruptible.poll(); };
  std::vector<std::size_t> starts;
  std::vector<Failure> failures;
  std::mutex mutex;
  std::atomic<std::size_t> first_failed{rows};

  const auto attempt = [&](std::size_t first, std::size_t last, const auto& action) {
    try {
      action();
    } catch (const std::invalid_argument& error) {
      const bool accuracy = dynamic_cast<const AccuracyError*>(&error) != nullptr;
      const std::scoped_lock lock(mutex);
      for (std::size_t row = first; row < last; ++row)
        failures.push_back({row, error.what(), accuracy});
      if (!schedule.keep_going) first_failed = std::min<std::size_t>(first_failed, first);
    }
  };
  const auto run_group = [&](std::size_t group) {
    const std::size_t first = starts.empty() ? group : starts[group];
    const std::size_t last = starts.empty() ? group + 1 : starts[group + 1];
    if (first > first_failed) return;
    attempt(first, last, [&] {
      auto worker = make(first);
      for (std::size_t row = first; row < last && row <= first_failed; ++row) {
        interruptible.poll();
        attempt(row, row + 1, [&] { use(worker, row); });
      }
    });
  };
  interruptible.run([&] {
    if (schedule.group > 1) {
      for (std::size_t row = 0; row < rows; ++row) {
        if (row == 0 || row - starts.back() == schedule.group || !repeats(row))
          starts.push_back(row);
      }
      groups = starts.size();
      starts.push_back(rows);
    }
    detail::parallel_ranges(
        groups, schedule.threads,
        [&](std::size_t first, std::size_t last) {
          for (std::size_t group = first; group < last; ++group) run_group(group);
          done += last - first;
        },
        [&] { interruptible.look(); });
  });
  options.poll = nullptr;
  options.progress = nullptr;
  std::sort(failures.begin(), failures.end(),
            [](const Failure& a, const Failure& b) { return a.row < b.row; });
  return failures;
}

}  // namespace polestat::python
