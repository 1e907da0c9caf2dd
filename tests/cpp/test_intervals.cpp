// The public interface. Expected limits are rows of tests/data/intervals.csv, or closed forms.
#include <algorithm>
#include <cmath>
#include <polestat/polestat.hpp>
#include <vector>

#include "check.hpp"

namespace {

using namespace polestat;

void reference_rows(Checks& check) {
  struct Row {
    double observed;
    Experiment experiment;
    Method method;
    double lower;
    double upper;
    std::size_t gaps = 0;
  };
  const Experiment both{Gaussian{3, 1}, Gaussian{0.8, 0.16}};
  const std::vector<Row> rows{
      {10, {3}, Method::fc, 2.6326403, 13.500466},
      {0, {7}, Method::fc, 0, 0.91088756, 1},
      {6, {12}, Method::rw, 0, 4.0557517},
      {6, {12, Gaussian{1, 0.4}}, Method::rw, 0, 5.1067453},
      {6, {12, Gaussian{1, 0.4}}, Method::hill, 0, 2.1205965, 1},
      {9, both, Method::neyman, 1.6654599, 18.133574},
      {9, both, Method::cls, 0, 15.490012},
      {7, {2, Flat{1, 0.1, 0.3}}, Method::fc, 1.4254737, 9.8854029},
      {7, {2, LogNormal{1, 0.4, Center::peak}}, Method::rw, 1.1951001, 11.463664},
      {4, {Gamma{2, 1}}, Method::fc, 0, 6.9822464},
      {4, {Sideband{3, 2}}, Method::fc, 0, 6.9822464},
      {8, {4, Gaussian{1, 0.2}, Gaussian{1, 0.25}, -0.8}, Method::fc, 0.44157511, 10.267057},
      {8,
       {Gaussian{4, 0.8}, LogNormal{1, 0.2}, Flat{1, 0.3}, 0.7},
       Method::rw,
       0.75689753,
       11.315458},
      {300, {Gaussian{250, 10}, Gaussian{1, 0.1}}, Method::fc, 18.972964, 86.226074},
      {0, {800}, Method::bayes, 0, std::log(10.0)},
      {0, {800}, Method::profile, 0, 2.7055434541 / 2},
  };
  for (const Row& row : rows) {
    const Interval result = interval(row.observed, row.experiment, {row.method, 0.9});
    check.close(result.lower, row.lower, 1e-6);
    check.close(result.upper, row.upper, 1e-6);
    check.that(result.gaps.size() == row.gaps);
  }
  check.close(interval(0, {3}, {Method::fc, 0.9, true}).upper, 1.08, 0.005);
}

void empty_intervals_say_so(Checks& check) {
  const Interval result = interval(0, {3}, {Method::neyman});
  check.that(result.is_empty() && result.notes.at(0) == Note::empty);
  check.that(describe(Note::empty).find("empty") != std::string_view::npos);
}

void belts_and_probabilities(Checks& check) {
  const AcceptedCounts counts = belt({3}, {0.5}).at(0);
  check.that(counts.low == 0 && counts.high == 6);
  check.close(probability(3, 2, {0, Gamma{1, 1}}), 8.0 / 81, 1e-9);
  check.close(significance(40, {Sideband{0, 1}}).p_value, std::pow(0.5, 40), 1e-8);
}

void monte_carlo(Checks& check) {
  const Experiment search{4, Gaussian{1, 0.2}, Gaussian{1, 0.25}, 0.5};
  const Interval result = interval(8, search, {Method::fc, 0.9, false, MonteCarlo{2000, 1}});
  check.that(result.upper_error > 0 && result.upper_error < 0.2);
  check.that(std::abs(result.upper - 11.451601) < 4 * result.upper_error);
}

/// Walks every method through the corners of the range, for the sanitizers above all.
void corners(Checks& check) {
  const std::vector<Search> searches{
      {0, {}},
      {1e6, {1e6}},
      {0, {1e6}},
      {3, {Gaussian{900, 20}, LogNormal{1e-12, 2e-13}}},
      {2000, {Gamma{1500, 50}, Flat{1e12, 1e11}}},
      {5, {Gamma{1, 0.9}, LogNormal{1, 0.8}, LogNormal{1, 0.2}}},
      {2, {200, Gamma{1, 0.1}, Gaussian{1, 0.02}, -1}},
  };
  for (const Method method : {Method::fc, Method::rw, Method::hill, Method::neyman_conditioned,
                              Method::cls, Method::profile, Method::bayes}) {
    const auto narrow = intervals(searches, {method, 0.68});
    const auto wide = intervals(searches, {method, 0.99});
    for (std::size_t i = 0; i < searches.size(); ++i) {
      check.that(wide[i].lower <= narrow[i].lower && narrow[i].upper < wide[i].upper);
    }
  }
}

void bad_values(Checks& check) {
  check.refuses([] { interval(2.5, {}); }, "observed must be a whole number");
  check.refuses([] { interval(1, {Gaussian{1, -1}}); }, "background sigma");
  check.refuses([] { interval(1, {1, 0}); }, "efficiency must be above 0");
  check.refuses([] { interval(1, {1, 1, 1, 0.5}); }, "nothing to correlate");
  check.refuses([] { interval(1, {}, {Method::fc, 90}); }, "did you mean 0.9");
  check.refuses([] { belt({}, {1}, {Method::rw}); }, "needs observed");
  check.refuses([] { method_from_name("best"); }, "one of fc, rw");
  check.refuses<AccuracyError>([] { interval(1, {1, Gaussian{1, 0.4}}, {Method::bayes}); },
                               "improper");
  check.that(method_name(method_from_name("cls")) == "neyman-upper-conditioned");
}

void quantities_add_multiply_and_share(Checks& check) {
  const Quantity background = (Sideband{4, 1} * 0.16) + (0.22 * LnN(1.3));
  check.close(interval(2, {background, 1.47}).upper, 3.33103, 1e-5);
  const Quantity lumi = LnN(1.1).named("lumi");
  const Experiment shared{2 * lumi * LnN(1.3), 0.8 * lumi};
  check.close(interval(4, shared, {Method::cls, 0.95}).upper, 9.330049, 1e-5);
  check.close(interval(3, {Asymmetric{0.6, 0.3, 1.2}}).upper, 6.481881, 1e-5);
  check.close(interval(5, {Sideband{10, 2.5}, Binomial{50, 100}}).upper, 12.21259, 1e-5);
  // The general fitter against the one for simple experiments.
  const Options profile{Method::profile};
  check.close(interval(9, {Gaussian{1, 0.3} + Gaussian{2, 0.4}}, profile).upper,
              interval(9, {Gaussian{3, 0.5}}, profile).upper, 1e-7);
  const Quantity entangled = Gaussian{3, 0.5} * Gamma{1, 0.1} * Flat{1, 0.2} * lumi;
  const Interval drawn = interval(4, {entangled});
  check.that(drawn.upper_error > 0 && drawn.upper_error < 0.01 * drawn.upper);
  check.that(significance(15, {entangled}, {}).z_error > 0);
  check.refuses([&] { interval(1, {Gamma{1, 0.1}.named("lumi"), lumi}); }, "cannot share");
  check.refuses([&] { (void)background.named("two"); }, "one distribution");
  check.refuses([] { interval(1, {Free{1}}); }, "no prior");
}

}  // namespace

int main() {
  return Checks::run({reference_rows, empty_intervals_say_so, belts_and_probabilities, monte_carlo,
                      corners, bad_values, quantities_add_multiply_and_share});
}
