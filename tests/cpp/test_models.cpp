// Models that are built from samples, and what follows from their fits.
#include <limits>
#include <polestat/polestat.hpp>
#include <vector>

#include "check.hpp"

namespace {

using namespace polestat;

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

Quantity mu() { return Free{1}.named("mu"); }
std::vector<double> counts() { return {53, 19, 880}; }

/// The model of tests/model/test_building.py.
Model spectrum() {
  const Quantity k = Free{1, 0, 10}.named("k");
  Model model("mu");
  model.set_sample("SR", "signal", Sample({2.1, 4}).times(mu()).errors({0.5, 0.4}));
  model.set_sample("CR", "top", Sample({900}).times(k));
  model.set_sample("SR", "top",
                   Sample({50, 12}).times(k).shape("jes", {47, 11}, {54, 13}).errors({2, 1}));
  model.set_sample("SR", "w", Sample({3, 0.5}).errors({1, 0}).edges({0, 50, 200}));
  return model;
}

/// One count, in which a unit of signal gives 2 events, over a background of 100 +- 5.
Model one_count() {
  Model model("mu");
  model.set_sample("SR", "signal", Sample({2}).times(mu()));
  model.set_sample("SR", "noise", Sample({100}).times(Gaussian{1, 0.05}));
  return model;
}

double limit(const Model& model) {
  return interval(counts(), model, {Method::cls_asymptotic, 0.95}).upper;
}

/// The limit is from pyhf 0.7.6, for the same workspace.
void the_limit_is_that_of_pyhf(Checks& check) {
  const Model model = spectrum();
  check.close(limit(model), 3.752982, 1e-4);
  check.close(hypotest(counts(), model, 3.752982, {Method::cls_asymptotic}).p_value, 0.05, 1e-3);
  check.that(model.channels() == std::vector<std::string>{"SR[0]", "SR[1]", "CR"});
  check.that(model.observed().empty() && model.poi() == "mu");
  // Python has them in this order, on which the toys of a seed depend.
  std::vector<std::string> names;
  for (const FittedParameter& one : fit(counts(), model).parameters) names.push_back(one.name);
  check.that(names == std::vector<std::string>{"staterror_SR[0]", "jes", "staterror_SR[1]", "k"});
}

void a_sample_replaces_its_namesake(Checks& check) {
  const Model original = spectrum();
  Model model = original;
  model.set_sample("SR", "signal",
                   Sample({9, 1}).times(mu()).shape("own", {8, 1}, {10, 1}).errors({3, 1}));
  check.that(std::abs(limit(model) - limit(original)) > 0.1);
  model.set_sample("SR", "signal", Sample({1.05, 2}).times(2).times(mu()).errors({0.25, 0.2}));
  check.close(limit(model), limit(original), 1e-9);
  // What has no effect brings no parameter.
  model.set_sample("SR", "none", Sample({0, 0}).times(LnN{1.1}));
  model.set_sample("CR", "flat", Sample({1}).shape("idle", {1}, {1}));
  check.that(fit(counts(), model).parameters.size() == 4);
}

/// Feldman and Cousins give [0.15, 8.47] for 6 events over a background of 3.
void samples_are_channels(Checks& check) {
  Model model("mu");
  model.set_sample("SR", "signal", Sample({1}).times(mu()));
  model.set_sample("SR", "noise", Sample({3}));
  check.close(interval({6}, model, {Method::fc}).upper, 8.47, 1e-3);

  const Quantity lumi = LnN{1.1}.named("lumi");
  model.set_sample("SR", "noise", Sample({3}).times(lumi));
  model.set_sample("other", "signal", Sample({0.5}).times(mu() * lumi));
  model.set_sample("other", "noise", Sample({1}).times(2 * Sideband{5, 4}));
  const Combination same{{{3 * lumi}, {Sideband{5, 2}, 0.5 * lumi}}};
  const std::vector<double> n{7, 4};
  const Options profile{Method::profile};
  check.close(interval(n, model, profile).upper, interval(n, same, profile).upper, 1e-6);
  check.close(significance(n, model, profile).z, significance(n, same, profile).z, 1e-6);
  check.close(fit_report(n, model).signal, fit_report(n, same).signal, 1e-5);
  check.close(fit_at(n, model, 0).deviance, fit_at(n, same, 0).deviance, 1e-6);
  check.close(postfit_yields(n, model).total.errors[1], postfit_yields(n, same).total.errors[1],
              1e-4);
  check.close(impacts(n, model).parameters[0].up, impacts(n, same).parameters[0].up, 1e-4);
  check.that(prefit_yields(same).processes.front().name == "signal");
}

/// With many events, a limit is sigma (N + Phi^-1(1 - alpha Phi(N))), from Cowan et al.
void expected_limits_are_gaussian(Checks& check) {
  const std::vector<double> in_sigmas{1.0518, 1.4120, 1.9600, 2.7272, 3.6560};
  const Combination large{{{1e6}}};
  const Options options{Method::cls_asymptotic, 0.95};
  for (const ExpectedLimits& bands :
       {expected_limits({1001000}, large, options), prefit_expected_limits(large, options)}) {
    check.that(bands.limits.size() == 5 && bands.errors == std::vector<double>(5));
    for (std::size_t i = 0; i < 5; ++i) check.close(bands.limits.at(i), 1000 * in_sigmas[i], 2e-3);
  }
  const ExpectedLimits asymptotic = prefit_expected_limits(one_count(), options);
  const ExpectedLimits calibrated =
      expected_limits({100}, one_count(), {Method::cls_profile, 0.95});
  check.close(calibrated.limits.at(2), asymptotic.limits.at(2), 0.05);
  check.refuses([&] { expected_limits({5}, large, {Method::fc}); },
                "cls-profile or cls-asymptotic");
}

/// The signal takes up the whole excess, so the count tells nothing of the background.
void the_fit_of_one_count(Checks& check) {
  const ProcessYields before = prefit_yields(one_count(), 3);
  check.close(before.total.values[0], 106, 1e-9);
  check.close(before.total.errors[0], 5, 1e-6);
  const ProcessYields after = postfit_yields({144}, one_count());
  check.close(after.total.errors[0], 12, 1e-4);
  check.close(after.background.errors[0], 5, 1e-4);
  check.that(after.processes[0].name == "signal" && after.processes[0].is_signal);
  check.close(after.processes[0].values[0], 44, 1e-5);
  check.close(after.processes[0].errors[0], 13, 1e-4);

  const Impacts moves = impacts({90}, one_count());
  check.close(moves.signal, -5, 1e-4);
  const Impact& only = moves.parameters.at(0);
  check.that(only.name == "SR noise");
  for (const double move : {-only.up, only.down, -only.prefit_up, only.prefit_down})
    check.close(move, 2.5, 1e-3);
  const Impacts ranked = impacts(counts(), spectrum());
  check.that(ranked.parameters.front().name == "jes" && std::isnan(ranked.parameters[2].prefit_up));
}

/// Three large counts and one free value leave a chi-square of two degrees of freedom.
void goodness_of_fit_is_a_chi_square(Checks& check) {
  Model model("mu");
  model.set_sample("SR", "signal", Sample({100, 100, 100}).times(mu()));
  const GoodnessOfFit goodness = goodness_of_fit({10100, 10000, 9900}, model);
  check.close(goodness.deviance, 2, 1e-3);
  check.that(goodness.toys >= default_goodness_toys && goodness.error < 0.02);
  check.that(std::abs(goodness.p_value - std::exp(-1.0)) < 4 * goodness.error);
  check.refuses([&] { goodness_of_fit({1, 2, 3}, model, 0); }, "toys must be");
}

void bad_samples_are_refused(Checks& check) {
  const Sample two({1, 2});
  check.refuses([] { return Sample(std::vector<double>{}); }, "at least one bin");
  check.refuses([] { return Sample({1, not_a_number}); },
                "yields must be finite, got nan in bin 1");
  check.refuses([&] { return two.errors({1}); }, "errors has 1 bins, but yields has 2");
  check.refuses([&] { return two.errors({1, -1}); }, "errors must be");
  check.refuses([&] { return two.shape("jes", {1, 2}, {1, 2, 3}); }, "jes up has 3 bins");
  check.refuses([&] { return two.shape("a", {1, 2}, {1, 3}).shape("a", {1, 2}, {1, 3}); }, "twice");
  check.refuses([&] { return two.times(not_a_number); }, "times must be");
  check.refuses([&] { return two.edges({0, 1}); }, "one more than the 2 bins");
  check.refuses([&] { return two.edges({0, 1, 1}); }, "that rise");
}

void bad_models_are_refused(Checks& check) {
  const Sample two({1, 2});
  Model model = spectrum();
  const auto refuses = [&](const std::string& histogram, const Sample& sample, const char* words) {
    check.refuses([&] { model.set_sample(histogram, "w", sample); }, words);
  };
  refuses("CR", two, "sample 'w' of 'CR': it has 2 bins, but CR has 1");
  refuses("SR", two.edges({0, 60, 200}), "an edge at 60, where the others have 50");
  refuses("SR[0]", Sample({1}), "the name of a bin");
  refuses(" ", two, "not blank");
  check.that(limit(model) == limit(spectrum()));
  check.refuses([&] { interval({1, 2}, model); }, "2 counts, but there are 3 channels");

  Model misspelt("mu_sig");
  misspelt.set_sample("SR", "signal", two.times(mu()));
  check.refuses([&] { interval({1, 2}, misspelt); },
                "no sample has the parameter of interest 'mu_sig'");
  check.refuses([&] { fit_at({1, 2}, misspelt, 0); }, "The samples have mu");
}

}  // namespace

int main() {
  return Checks::run({the_limit_is_that_of_pyhf, a_sample_replaces_its_namesake,
                      samples_are_channels, expected_limits_are_gaussian, the_fit_of_one_count,
                      goodness_of_fit_is_a_chi_square, bad_samples_are_refused,
                      bad_models_are_refused});
}
