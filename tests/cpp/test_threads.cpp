// What ThreadSanitizer watches.
#include <unistd.h>

#include <atomic>
#include <filesystem>
#include <fstream>
#include <future>
#include <polestat/polestat.hpp>
#include <vector>

#include "check.hpp"
#include "numerics/cpus.hpp"

namespace {

using namespace polestat;

std::vector<Search> searches() {
  std::vector<Search> all;
  for (int n = 0; n < 12; ++n) {
    const double count = n;
    all.push_back({count, {2.5}});
    all.push_back({count, {Sideband{count, 2}, LogNormal{1, 0.3}}});
    all.push_back({count, {4, Gamma{1, 0.2}, Gaussian{1, 0.2}, 0.5}});
  }
  return all;
}

std::vector<double> limits(const Options& options, unsigned threads) {
  std::vector<double> found;
  for (const Interval& result : intervals(searches(), options, threads)) {
    found.insert(found.end(), {result.lower, result.upper});
  }
  return found;
}

void results_do_not_depend_on_threads(Checks& check) {
  for (const Method method : {Method::fc, Method::rw, Method::profile, Method::bayes_upper}) {
    auto other_caller = std::async(std::launch::async, [method] { return limits({method}, 4); });
    const auto alone = limits({method}, 1);
    check.that(alone == other_caller.get());
  }
  const Options drawn{Method::cls, 0.9, false, MonteCarlo{1000, 7}};
  check.that(limits(drawn, 1) == limits(drawn, 3));
}

void the_first_bad_row_is_reported(Checks& check) {
  auto all = searches();
  all[20].observed = -20;
  all[21].observed = -21;
  check.refuses([&] { intervals(all, {}, 4); }, "got -20");
}

void a_poll_can_stop_the_work(Checks& check) {
  std::atomic<int> calls{0};
  Options options;
  options.poll = [&] {
    if (++calls > 50) throw std::runtime_error("enough");
  };
  check.refuses<std::runtime_error>([&] { intervals(searches(), options, 4); }, "enough");
  check.that(calls <= 54);
}

void control_groups_limit_the_threads(Checks& check) {
  namespace fs = std::filesystem;
  // Each of the two runs of this program has a folder of its own.
  const fs::path root = fs::absolute("groups-" + std::to_string(getpid()));
  const auto write = [&](const char* name, const char* text) {
    fs::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  };
  check.that(!detail::cgroup_cpus(root));
  write("proc/self/cgroup", "0::/batch/job\n");
  write("sys/fs/cgroup/batch/job/cpu.max", "max 100000\n");
  check.that(!detail::cgroup_cpus(root));
  write("sys/fs/cgroup/batch/cpu.max", "350000 100000\n");
  check.that(detail::cgroup_cpus(root) == 3U);
  write("sys/fs/cgroup/batch/job/cpu.max", "50000 100000\n");
  check.that(detail::cgroup_cpus(root) == 1U);

  write("proc/self/cgroup", "5:cpuset:/\n4:cpu,cpuacct:/docker/abc\n");
  write("sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n");
  write("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n");
  check.that(!detail::cgroup_cpus(root));
  write("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "200000\n");
  check.that(detail::cgroup_cpus(root) == 2U);
  fs::remove_all(root);
}

}  // namespace

int main() {
  return Checks::run({results_do_not_depend_on_threads, the_first_bad_row_is_reported,
                      a_poll_can_stop_the_work, control_groups_limit_the_threads});
}
