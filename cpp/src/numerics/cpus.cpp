#include "numerics/cpus.hpp"

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <thread>

#ifdef __linux__
#include <sched.h>
#endif

namespace polestat::detail {
namespace {

/// More than any machine has; it keeps absurd settings within an unsigned.
constexpr double most_cpus = 1e6;

unsigned affinity() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
    return static_cast<unsigned>(CPU_COUNT(&allowed));
  }
#endif
  return std::max(1U, std::thread::hardware_concurrency());
}

/// The CPU time that a group may use per unit of time. "max", -1 and no file all mean no limit.
double quota_in(const std::string& folder) {
  double quota = 0;
  double period = 0;
  std::ifstream(folder + "/cpu.max") >> quota >> period;
  if (quota <= 0) {
    std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
    std::ifstream(folder + "/cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? quota / period : most_cpus;
}

}  // namespace

std::optional<unsigned> cgroup_cpus(const std::string& root) {
  double least = most_cpus;
  std::ifstream groups(root + "/proc/self/cgroup");
  // Each line is ID:CONTROLLERS:PATH, with no controllers in version 2 of control groups.
  for (std::string id, controllers, path; std::getline(groups, id, ':') &&
                                          std::getline(groups, controllers, ':') &&
                                          std::getline(groups, path);) {
    if (!controllers.empty() && ("," + controllers + ",").find(",cpu,") == std::string::npos)
      continue;
    const std::string mount =
        root + (controllers.empty() ? "/sys/fs/cgroup" : "/sys/fs/cgroup/cpu");
    // A container sees its own group at the top, whatever the path says.
    while (true) {
      least = std::min(least, quota_in(mount + path));
      const std::size_t slash = path.rfind('/');
      if (slash == std::string::npos) break;
      path.erase(slash);
    }
  }
  if (least == most_cpus) return std::nullopt;
  return std::max(1U, static_cast<unsigned>(least));
}

unsigned available_threads() {
  static const std::optional<unsigned> quota = cgroup_cpus();
  unsigned threads = affinity();
  if (quota) threads = std::min(threads, *quota);
  for (const char* name : {"OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "PYTHON_CPU_COUNT"}) {
    // Of a list such as 4,2 the first number counts. Text such as "default" sets no limit.
    const char* text = std::getenv(name);
    const long wish = text != nullptr ? std::strtol(text, nullptr, 10) : 0;
    if (wish > 0 && wish < static_cast<long>(threads)) threads = static_cast<unsigned>(wish);
  }
  return threads;
}

}  // namespace polestat::detail
