#include "methods/process_yields.hpp"

#include <algorithm>
#include <cmath>

namespace polestat::detail {
namespace {

/// The channels' means at one point, and the entries of their Jacobian.
struct Linearised {
  std::vector<double> means;
  std::vector<double> jacobian;
};

}  // namespace

/// The events of some samples are the derivative of the means by a factor on them. That is their
/// plain sum, and of a simulation error that samples share it is their part of the variance.
///
/// A shared pull stands for the sum of the samples' independent errors, of the size E. Samples with
/// the variance V follow it with the slope a = V / E. The rest of their variance, V - a^2, cancels
/// in the sum, so no fit constrains it.
ProcessYields process_yields(const Model& model, const Point& point, const Covariance& covariance,
                             const Poll& poll) {
  Likelihood likelihood(model);
  GlobalSearch search(likelihood, &poll);
  const Data data = likelihood.data(std::vector<double>(model.size()));
  const auto linearised = [&] {
    check_in(&poll);
    const BatchFitter& there = search.evaluate(data, point);
    return Linearised{there.means.get(0, model.size()),
                      there.jacobian.get(0, likelihood.jacobian.rows.size())};
  };
  const Linearised whole = linearised();
  const std::vector<Likelihood::Product> unscaled = likelihood.products;
  // Without such errors the means are linear in the factor, and a long step rounds least.
  const double step = likelihood.errors.empty() ? 0.5 : 0x1p-13;
  const auto events_where = [&](const auto& belongs) {
    const auto scaled_by = [&](double factor) {
      for (std::size_t i = 0; i < model.samples.size(); ++i) {
        const Index scale = likelihood.samples[i].products.end - 1;
        likelihood.products[scale].coefficient =
            unscaled[scale].coefficient * (belongs(model.samples[i]) ? factor : 1);
      }
      return linearised();
    };
    const auto derivative = [&](std::vector<double> more, const std::vector<double>& fewer) {
      for (std::size_t i = 0; i < more.size(); ++i) more[i] = (more[i] - fewer[i]) / (2 * step);
      return more;
    };
    Linearised more = scaled_by(1 + step);
    const Linearised fewer = scaled_by(1 - step);
    const std::vector<double> jacobian = derivative(std::move(more.jacobian), fewer.jacobian);
    Events events{};
    events.values = derivative(std::move(more.means), fewer.means);
    for (const Slopes& slopes : slopes_by_channel(likelihood, jacobian)) {
      check_in(&poll);
      events.errors.push_back(covariance.error(slopes));
    }
    for (const Likelihood::ErrorPull& pull : likelihood.error_pulls) {
      const double slope = jacobian[pull.entry];
      const double of_others = whole.jacobian[pull.entry] - slope;
      // The margin is the rounding of the derivative.
      if (!pull.is_shared || slope <= 0 || of_others < 1e-10 * slope) continue;
      double& error = events.errors[likelihood.jacobian.rows[pull.entry]];
      error = std::sqrt(square(error) + (slope * of_others));
    }
    return events;
  };
  ProcessYields yields{events_where([](const Sample&) { return true; }),
                       events_where([](const Sample& sample) { return !sample.is_signal; }),
                       {}};
  for (const Sample& sample : model.samples) {
    const auto is_alike = [&](const auto& other) {
      return other.name == sample.name && other.is_signal == sample.is_signal;
    };
    if (std::any_of(yields.processes.begin(), yields.processes.end(), is_alike)) continue;
    Events& process = yields.processes.emplace_back(events_where(is_alike));
    process.name = sample.name;
    process.is_signal = sample.is_signal;
  }
  return yields;
}

}  // namespace polestat::detail
