// How many threads to start when the user names no number.
#pragma once

#include <optional>
#include <string>

namespace polestat::detail {

/// The least of the CPU affinity, the control groups' quota, OMP_NUM_THREADS, OMP_THREAD_LIMIT and
/// PYTHON_CPU_COUNT. Batch systems and containers each state a job's share in one of these.
unsigned available_threads();

/// The tightest CPU quota of this process's control groups and their parents, rounded down to whole
/// CPUs but at least 1. /proc and /sys are looked for under `root`.
std::optional<unsigned> cgroup_cpus(const std::string& root = "");

}  // namespace polestat::detail
