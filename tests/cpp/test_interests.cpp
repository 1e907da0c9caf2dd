// Parameters of interest that are not the usual signal. The right values are those of
// tests/data/interests.json.
#include <algorithm>
#include <limits>
#include <polestat/polestat.hpp>
#include <string>
#include <vector>

#include "check.hpp"

namespace {

using namespace polestat;

constexpr double infinity = std::numeric_limits<double>::infinity();

Model saved(const std::string& name) {
  return read_model(POLESTAT_SOURCE "/tests/data/saved/" + name + ".json");
}

Model one_bin(const Quantity& c) {
  Model model("c");
  model.set_sample("SR", "known", Sample({5}));
  model.set_sample("SR", "linear", Sample({2}).times(c));
  model.set_sample("SR", "square", Sample({1.5}).times(c * c));
  return model;
}

void check_pieces(Checks& check, const Interval& set, const std::vector<double>& ends,
                  double relative) {
  check.that(2 * set.pieces().size() == ends.size());
  std::size_t next = 0;
  for (const auto& [from, to] : set.pieces()) {
    check.close(from, ends.at(next++), relative);
    check.close(to, ends.at(next++), relative);
  }
}

void a_square_has_two_pieces(Checks& check) {
  const Model model = one_bin(Free{0, -infinity}.named("c"));
  const std::vector<double> wilks{-4.03988, -2.03733, 0.703996, 2.70655};
  check_pieces(check, interval({13}, model, {Method::profile, 0.95}), wilks, 1e-5);
  const HypoTest test = hypotest({13}, model, 3);
  check.that(test.error > 0 && std::abs(test.p_value - 0.0124965) < 4 * test.error);
  const BestFit best = fit({13}, model);
  check.close((2 * best.signal) + (1.5 * best.signal * best.signal), 8, 1e-6);
  check.close(postfit_yields({13}, model).total.values.at(0), 13, 1e-6);
  check.close(prefit_yields(model, -2).total.values.at(0), 7, 1e-9);
  check.close(fit_at({13}, model, -1).deviance, 10.5827, 1e-5);
  check.refuses<AccuracyError>([&] { interval({13}, model, {Method::fc}); }, "use fc-profile");

  Model widened = one_bin(Free{1}.named("c"));
  check_pieces(check, interval({13}, widened, {Method::profile, 0.95}), {0.703996, 2.70655}, 1e-5);
  widened.set_poi({"c", -infinity, infinity});
  check_pieces(check, interval({13}, widened, {Method::profile, 0.95}), wilks, 1e-5);
}

void a_saved_model_keeps_them(Checks& check) {
  Model model = saved("eft-v2");
  check.that(model.pois() == std::vector<std::string>{"c", "eff"});
  check.refuses([&] { interval(model.observed(), model); }, "two parameters of interest");
  model.set_poi("c");
  check_pieces(check, interval(model.observed(), model, {Method::profile, 0.95}),
               {-3.27843, -1.75971, 1.17797, 2.74235}, 1e-5);
  check.refuses([&] { model.set_poi("c", "c"); }, "two different ones");
  check.refuses([&] { model.set_poi({"c", 1, 0}); }, "must rise");
  model.set_poi("d");
  check.refuses([&] { interval(model.observed(), model); }, "'d' changes no yield");
}

void two_signals(Checks& check) {
  Model model = saved("two-v2");
  const std::vector<double> counts = model.observed();
  const HypoTest test = hypotest(counts, model, {0, 3});
  check.that(std::abs(test.p_value - 0.032575) < 4 * std::hypot(test.error, 0.00028));
  const Region grid = region(counts, model, {0, 1, 2}, {0, 3}, {Method::profile});
  check.close(grid.p_values.at(0).at(1), 0.0505489, 1e-4);
  const Region whole = region(counts, model, {Method::profile, 0.95});
  check.that(whole.contours.size() == 1 && whole.p_values.size() == whole.x.size());
  for (const PoiPair& point : whole.contours.at(0))
    check.close(hypotest(counts, model, point, {Method::profile}).p_value, 0.05, 2e-3);
  check.refuses([&] { region(counts, model, {1, 0}, {}, {Method::profile}); }, "in rising order");
  model.set_poi("mu1");
  check.close(hypotest(counts, model, 3, {Method::profile}).p_value, 0.0725996, 1e-4);
}

/// A deficit of 8 events is the same as 12 events without a background.
void a_signal_may_take_events_away(Checks& check) {
  Model model("r");
  model.set_sample("SR", "known", Sample({20}));
  model.set_sample("SR", "dip", Sample({-2}).times(Free{1}.named("r")));
  const double fewest = interval(12, Experiment{}, {Method::profile}).lower;
  check.close(interval({12}, model, {Method::profile}).upper, (20 - fewest) / 2, 1e-5);
}

/// The signal of a file stays free, so the best fit is the same.
void another_parameter_of_a_file(Checks& check) {
  Model model = saved("workspace-v1");
  const BestFit best = fit(model.observed(), model);
  model.set_poi(best.parameters.front().name);
  const BestFit other = fit(model.observed(), model);
  check.close(other.deviance, best.deviance, 1e-6);
  const auto signal = std::find_if(other.parameters.begin(), other.parameters.end(),
                                   [](const FittedParameter& one) { return one.name == "signal"; });
  check.that(signal != other.parameters.end() && std::abs(signal->value - best.signal) < 1e-4);
}

}  // namespace

int main() {
  return Checks::run({a_square_has_two_pieces, a_saved_model_keeps_them, two_signals,
                      a_signal_may_take_events_away, another_parameter_of_a_file});
}
