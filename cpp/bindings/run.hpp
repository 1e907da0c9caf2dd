// Running work without the GIL: on threads, interruptibly, and with failures kept by row.
#pragma once

#include <atomic>
#include <mutex>
#include <string>
#include <tuple>

#include "convert.hpp"
#include "interruptible.hpp"
#include "numerics/parallel.hpp"

namespace polestat::python {

/// The row, the message, and whether it is an `AccuracyError`.
using Failure = std::tuple<std::size_t, std::string, bool>;

struct Schedule {
  unsigned threads;
  /// Up to this many consecutive rows with the same experiment share one worker. The groups depend
  /// on the rows alone, so results do not depend on the threads.
  std::size_t group = 1;
  /// Whether to carry on after a row has failed.
  bool keep_going = false;
  /// A Python function that is told now and then which share of the work is done.
  py::handle progress = {};
};

/// Calls `use(worker, row)` for each row, with `worker = make(experiment)`. Sets `options.poll`.
template <class Make, class Use>
std::vector<Failure> for_each_row(const Columns& columns, Options& options,
                                  const Schedule& schedule, const Make& make, const Use& use) {
  std::atomic<std::size_t> done{0};
  std::size_t groups = columns.rows();
  Interruptible interruptible(
      schedule.progress, [&] { return static_cast<double>(done) / static_cast<double>(groups); });
  options.poll = [&interruptible] { interruptible.poll(); };
  std::vector<std::size_t> starts;
  std::vector<Failure> failures;
  std::mutex mutex;
  std::atomic<std::size_t> first_failed{columns.rows()};

  const auto attempt = [&](std::size_t first, std::size_t last, const auto& action) {
    try {
      action();
    } catch (const std::invalid_argument& error) {
      const bool accuracy = dynamic_cast<const AccuracyError*>(&error) != nullptr;
      const std::scoped_lock lock(mutex);
      for (std::size_t row = first; row < last; ++row)
        failures.emplace_back(row, error.what(), accuracy);
      if (!schedule.keep_going) first_failed = std::min<std::size_t>(first_failed, first);
    }
  };
  const auto run_group = [&](std::size_t group) {
    const std::size_t first = starts.empty() ? group : starts[group];
    const std::size_t last = starts.empty() ? group + 1 : starts[group + 1];
    if (first > first_failed) return;
    attempt(first, last, [&] {
      auto worker = make(to_experiment(columns.leading(first)));
      for (std::size_t row = first; row < last && row <= first_failed; ++row) {
        interruptible.poll();
        attempt(row, row + 1, [&] { use(worker, row); });
      }
    });
  };
  interruptible.run([&] {
    if (schedule.group > 1) {
      for (std::size_t row = 0; row < columns.rows(); ++row) {
        const bool joins = row > 0 && row - starts.back() < schedule.group &&
                           columns.leading(row) == columns.leading(row - 1);
        if (!joins) starts.push_back(row);
      }
      groups = starts.size();
      starts.push_back(columns.rows());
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
  std::sort(failures.begin(), failures.end());
  return failures;
}

/// A result column that starts out as NaN.
struct Output {
  explicit Output(std::size_t rows)
      : array(static_cast<py::ssize_t>(rows)), data(array.mutable_data()) {
    std::fill_n(data, rows, std::numeric_limits<double>::quiet_NaN());
  }

  Array array;
  double* data;
};

void bind_experiments(py::module_& module);
void bind_intervals(py::module_& module);
void bind_counts(py::module_& module);

}  // namespace polestat::python
