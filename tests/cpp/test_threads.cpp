// What ThreadSanitizer watches.
#include <atomic>
#include <future>
#include <polestat/polestat.hpp>
#include <vector>

#include "check.hpp"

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

}  // namespace

int main() {
  return Checks::run(
      {results_do_not_depend_on_threads, the_first_bad_row_is_reported, a_poll_can_stop_the_work});
}
