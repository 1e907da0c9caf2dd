// Several channels through the public headers. The sanitizers watch the fits and the toys here.
#include <polestat/polestat.hpp>
#include <vector>

#include "check.hpp"

namespace {

using namespace polestat;

Combination two_channels() {
  const Quantity efficiency = LnN{1.2}.named("eff");
  return {{{0.8 * LnN{1.3}, efficiency}, {2.5 * LnN{1.25}, 0.6 * efficiency}}, {"ee", "mm"}};
}

/// The values are those of tests/data/own-cards.csv.
void reference_values(Checks& check) {
  const std::vector<double> counts{1, 3};
  check.close(interval(counts, two_channels(), {Method::cls_asymptotic, 0.95}).upper, 3.292662,
              1e-4);
  check.close(interval(counts, two_channels(), {Method::profile}).upper, 2.777905, 1e-4);
  for (const auto& [options, upper] : {std::pair{Options{Method::fc}, 2.911492},
                                       {Options{Method::cls, 0.95}, 3.476321},
                                       {Options{Method::bayes_upper}, 3.118225},
                                       {Options{Method::cls_profile, 0.95}, 3.508685},
                                       {Options{Method::fc_profile}, 2.870365}}) {
    const Interval found = interval(counts, two_channels(), options);
    check.close(found.upper, upper, 0.003 + (3 * found.upper_error / upper));
  }
  check.close(interval(3, {Sideband{2, 0.5}}, {Method::berger_boos}).upper, 4.731754, 1e-4);
}

void threads_change_nothing(Checks& check) {
  for (const Method method : {Method::cls_profile, Method::bayes}) {
    Options options{method};
    options.tolerance = 0.004;
    const double one = interval({4, 6}, two_channels(), options).upper;
    options.threads = 3;
    check.that(interval({4, 6}, two_channels(), options).upper == one);
  }
}

void a_control_region_is_a_sideband(Checks& check) {
  const Quantity level = Free{1}.named("b");
  const Combination regions{{{0.027 * level}, {level, 0}}};
  // Equation 17 of Li and Ma.
  check.close(significance({4, 50}, regions, {Method::profile}).z, 1.8042, 5e-5);
  const BestFit best = fit({4, 50}, regions);
  check.close(best.signal, 4 - (0.027 * 50), 1e-6);
  check.close(best.parameters.at(0).value, 50, 1e-6);
  check.refuses([&] { interval({4, 50}, regions, {Method::fc}); }, "no prior");
  check.refuses([&] { interval({4, 50, 1}, regions); }, "2 channels");
}

}  // namespace

int main() {
  return Checks::run({reference_values, threads_change_nothing, a_control_region_is_a_sideband});
}
