// Several channels. The sanitizers watch the fits and the toys here.
#include <memory>
#include <polestat/polestat.hpp>
#include <vector>

#include "check.hpp"
#include "model/description.hpp"
#include "solver.hpp"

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

/// With a correlation of 1, the elements are Gaussians of one name.
void a_covariance_joins_backgrounds(Checks& check) {
  const auto limit = [](const Quantity& first, const Quantity& second, Method method) {
    return interval({55, 44}, {{{first, 12}, {second, 15}}}, {method, 0.95});
  };
  const Correlated b({50, 48}, {{144, 192}, {192, 256}});
  const Quantity first = Gaussian{50, 12}.named("b");
  const Quantity second = Gaussian{48, 16}.named("b");
  check.close(limit(b[0], b[1], Method::cls_asymptotic).upper,
              limit(first, second, Method::cls_asymptotic).upper, 1e-6);
  const Interval drawn = limit(b[0], b[1], Method::cls_profile);
  const Interval shared = limit(first, second, Method::cls_profile);
  check.close(drawn.upper, shared.upper,
              4 * (drawn.upper_error + shared.upper_error) / shared.upper);
  check.refuses<AccuracyError>([&] { limit(b[0], b[1], Method::cls); }, "covariance");
  check.refuses([] { Correlated({1, 1}, {{1, 2}, {2, 1}}); }, "not positive");
  check.refuses([] { Correlated({1, 1}, {{1, 0.2}, {0.3, 1}}); }, "not symmetric");
  check.refuses([] { Correlated({1, 1}, {{1, 0}, {0}}); }, "each of the 2 values");
}

void a_quantity_unpacks_into_two(Checks& check) {
  Quantity quantity = Gaussian{3, 1}.named("b");
  auto [copied, copied_name] = quantity;
  auto& [distribution, name] = quantity;
  const auto& [viewed, viewed_name] = quantity;
  const auto [kept, kept_name] = quantity;
  static_assert(std::is_same_v<decltype(copied), decltype(Quantity::distribution)>);
  static_assert(std::is_same_v<decltype(viewed_name), const std::string>);
  distribution = 5.0;
  name = "c";
  check.close(std::get<Gaussian>(copied).value + std::get<Gaussian>(kept).value, 6, 0);
  check.close(std::get<double>(viewed), 5, 0);
  check.that(copied_name + kept_name + viewed_name + quantity.name == "bbcc");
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
  const FitReport null = fit_at({4, 50}, regions, 0);
  check.close(null.parameters.at(0).value, 54 / 1.027, 1e-6);
  check.close(std::sqrt(null.deviance), 1.8042, 5e-5);
  check.refuses([&] { fit_at({4, 50}, regions, -1); }, "signal");
  check.refuses([&] { interval({4, 50}, regions, {Method::fc}); }, "no prior");
  check.refuses([&] { interval({4, 50, 1}, regions); }, "2 channels");
}

/// Both shifts of one uncertainty go the same way, so each signal has two minima.
void several_minima(Checks& check) {
  const auto shifted = [](double events, double down, double up) {
    const Modifier shift{
        Modifier::Effect::histosys, down - events, up - events, Modifier::Law::normal, 0, 1, -5, 5};
    return events + shift.named("x");
  };
  const Combination model{{{shifted(660, 601, 498), 30}, {shifted(547, 673, 620), 8}}};
  const Interval found = interval({624, 710}, model, {Method::profile, 0.95});
  // The values are those of tests/data/minima.
  check.close(found.upper, 8.8448, 2e-3);
  check.that(found.gaps.size() == 1);
  const FitReport report = fit_report({624, 710}, model);
  check.that(report.has_converged && report.other_minima.size() == 1);
  Options options{Method::cls_profile, 0.95};
  options.tolerance = 0.1;
  options.threads = 2;
  check.close(interval({624, 710}, model, options).upper, 8.8, 0.1);
}

/// The same model as arrays over bins, large enough to be solved in the primal form.
void histograms_are_their_bins(Checks& check) {
  constexpr std::size_t bins = 13;
  const Modifier pull{Modifier::Effect::same, 0, 0, Modifier::Law::normal, 0, 1, -5, 5};
  const Modifier count{Modifier::Effect::same, 0, 0, Modifier::Law::poisson, 40, 40, 0, 10};
  detail::Sample signal{true, 0, {}, "signal"};
  detail::Sample background{false,         0,       {},
                            "background",  {},      {{1, Modifier::Effect::normsys, 0.8, 1.1}},
                            {{0, {}, {}}}, {{3, 2}}};
  std::vector<double> counts;
  for (std::size_t bin = 0; bin < bins; ++bin) {
    const auto place = static_cast<double>(bin);
    signal.yields.push_back(0.1 * place);
    background.yields.push_back(14 - place);
    background.shifts[0].down.push_back(-0.1 * place);
    background.shifts[0].up.push_back(0.2 * place);
    counts.push_back(bin == 11 ? 0 : 15 - place);
  }
  const auto model = std::make_shared<const detail::Model>(
      detail::Description{std::vector<std::string>(bins, "bin"),
                          {{pull.named("shift")}, {pull.named("scale")}, {count.named("count")}},
                          {{signal}, {background}}});
  const auto written_out =
      std::make_shared<const detail::Model>(model->with_channels(model->channels()));
  const Options options{Method::cls_asymptotic};
  check.close(detail::Solver(model, options).interval(counts).upper,
              detail::Solver(written_out, options).interval(counts).upper, 1e-6);
}

void a_limit_has_the_p_value_of_its_level(Checks& check) {
  const Combination both{{{1.3 * LnN{1.3}.named("b"), 1}, {4.1 * LnN{1.2}.named("b"), 0.7}}};
  for (const Method method : {Method::cls_asymptotic, Method::profile}) {
    const double limit = interval({6, 7}, both, {method, 0.95}).upper;
    check.close(hypotest({6, 7}, both, limit, {method}).p_value, 0.05, 1e-4);
  }
  // Without events, CLs is exp(-signal) over any known background.
  const HypoTest test = hypotest(0, Experiment{3}, 2, {Method::cls});
  check.close(test.p_value, std::exp(-2.0), 1e-6);
  check.close(test.clb.value_or(0), std::exp(-3.0), 1e-6);
}

}  // namespace

int main() {
  return Checks::run({reference_values, a_covariance_joins_backgrounds, threads_change_nothing,
                      a_control_region_is_a_sideband, several_minima, histograms_are_their_bins,
                      a_limit_has_the_p_value_of_its_level, a_quantity_unpacks_into_two});
}
