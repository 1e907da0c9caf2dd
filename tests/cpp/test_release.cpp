// A program for release 587aa29, which must compile unchanged with every later one. It fails if an
// aggregate gains a member, a variant an alternative, or a call with braces a second meaning.
#include <polestat/polestat.hpp>
#include <variant>
#include <vector>

#include "check.hpp"

namespace {

using namespace polestat;

/// It has a function for each alternative, and none that would take a new one.
struct Nominal {
  template <class Other>
  double operator()(const Other&) const = delete;

  double operator()(double number) const { return number; }
  double operator()(const Gaussian& shape) const {
    const auto& [value, sigma] = shape;
    return value;
  }
  double operator()(const Flat& shape) const {
    const auto& [value, minus, plus] = shape;
    return value;
  }
  double operator()(const LogNormal& shape) const {
    const auto& [value, sigma, center] = shape;
    return value;
  }
  double operator()(const Gamma& shape) const {
    const auto& [value, sigma] = shape;
    return value;
  }
  double operator()(const Sideband& shape) const {
    const auto& [count, tau] = shape;
    return count / tau;
  }
  double operator()(const Asymmetric& shape) const {
    const auto& [value, minus, plus] = shape;
    return value;
  }
  double operator()(const LnN& shape) const {
    const auto& [down, up, pull] = shape;
    return std::pow(up, pull);
  }
  double operator()(const Binomial& shape) const {
    const auto& [passed, total] = shape;
    return passed / total;
  }
  double operator()(const Free& shape) const {
    const auto& [start, low, high] = shape;
    return start;
  }
  double operator()(const Modifier& shape) const {
    const auto& [effect, down, up, law, datum, scale, low, high] = shape;
    return datum;
  }
  double operator()(const Sum& sum) const {
    const auto& [terms] = sum;
    double value = 0;
    for (const auto& [distribution, name] : terms) value += std::visit(*this, distribution);
    return value;
  }
  double operator()(const Product& product) const {
    const auto& [factors] = product;
    double value = 1;
    for (const auto& [distribution, name] : factors) value *= std::visit(*this, distribution);
    return value;
  }
};

void quantities(Checks& check) {
  const Modifier modifier{Modifier::Effect::same, 0, 0, Modifier::Law::normal, 1, 0.1, 0, 2};
  const Quantity all = Sum{{1.0, Gaussian{1, 0.1}, Flat{1, 0.1}, LogNormal{1, 0.1, Center::peak},
                            Gamma{1, 0.1}, Sideband{2, 2}, Asymmetric{1, 0.1, 0.2}, Free{1, 0, 2},
                            modifier, Product{{LnN{1.1}, Binomial{1, 2}}}}};
  check.close(std::visit(Nominal{}, all.distribution), 9.5, 1e-12);
  const Correlated pair({1, 2}, {{1, 0.5}, {0.5, 1}});
  const auto [matrix, index] = pair[1].element;
  check.that(matrix != nullptr && index == 1);
}

void inputs(Checks& check) {
  const auto [observed, experiment] = Search{6, {3, 1, 1, 0}};
  const auto [background, efficiency, background_efficiency, correlation] = experiment;
  check.that(observed == 6 && correlation == 0);
  const auto [channels, names] = Combination{{experiment}, {"only"}};
  check.that(channels.size() == names.size());
  const auto [samples, draws_seed] = MonteCarlo{1000, 1};
  const auto [method, cl, monotone, integration, poll, tolerance, seed, threads, progress] =
      Options{Method::rw, 0.95, false,  MonteCarlo{samples, draws_seed}, nullptr, 0.02,
              3,          2,    nullptr};
  check.that(method == Method::rw && seed == 3 && threads == 2);
}

void results(Checks& check) {
  const auto [lower, upper, lower_error, upper_error, gaps, notes] = interval(6, {3});
  check.close(upper, 8.47, 1e-3);
  const auto [from, to] = Gap{1, 2};
  check.that(from < to);
  const auto [low, high] = belt({3}, {0.5}).front();
  check.that(low == 0 && high == 6);
  const auto [tail, z] = significance(1, {3});
  check.close(tail, 1 - std::exp(-3.0), 1e-9);
  check.close(SignificanceEstimate{{tail, z}, 0.1, 0.2}.z_error, 0.2, 0);
  const auto [p_value, error, clsb, clb, clsb_error, clb_error, expected, expected_error, remarks] =
      hypotest(0, {3}, 2, {Method::cls});
  check.close(p_value, std::exp(-2.0), 1e-6);

  const auto [signal, minus, plus, deviance, backgrounds, signals, parameters, is_unique] =
      fit({6}, {{{Gaussian{3, 1}}}});
  check.close(signal, 3, 1e-5);
  const auto [name, value, value_error, pull, pull_error, impact] = parameters.at(0);
  check.close(impact, -1, 1e-3);
  const FitReport report{{}, {{1, 0.5, false}}, true, {{2, 3}}};
  const auto [estimate, estimate_error, is_at_bound] = report.reports.front();
  const auto [other_signal, other_deviance] = report.other_minima.front();
  check.that(estimate == 1 && other_deviance == 3);
}

/// Some of these lists could also make a string, and so anything that is made from one.
void braces_are_a_combination(Checks& check) {
  const Experiment a{1};
  const Experiment b{2};
  const Combination both{{a, b}};
  const Options options{Method::profile};
  const double upper = interval({2, 4}, both, options).upper;
  check.that(interval({2, 4}, {{a, b}}, {Method::profile}).upper == upper);
  check.that(interval({2, 4}, {{a, b}, {"a", "b"}}, options).upper == upper);
  check.that(interval({2, 4}, {{{1}, {2}}}, options).upper == upper);
  check.that(interval({2, 4}, {both}, options).upper == upper);
  check.close(hypotest({2, 4}, {{{1}, {2}}}, upper, options).p_value, 0.1, 1e-4);
  check.that(significance({2, 4}, {{{1}, {2}}}, options).z > 0);
  check.close(fit({2, 4}, {{{1}, {2}}}).signal, fit_report({2, 4}, {{{1}, {2}}}).signal, 0);
  check.that(fit_at({2, 4}, {{{1}, {2}}}, 1).signal == 1);
  check.that(intervals({{6, {3}}, {2, a}}, {}, 1).size() == 2);
  check.refuses([] { fit({}, {}); }, "the number of channels");
  check.refuses([] { fit({}, {{}}); }, "the number of channels");
}

}  // namespace

int main() { return Checks::run({quantities, inputs, results, braces_are_a_combination}); }
