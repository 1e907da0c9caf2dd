// The experiment as an analyst would state it after measuring its nuisance parameters anew.
#pragma once

#include <functional>
#include <optional>
#include <polestat/experiment.hpp>
#include <string>
#include <vector>

#include "model/model.hpp"

namespace polestat::detail {

/// The truth decides how measured values scatter; the analyst keeps the stated shapes and widths.
/// What the truth knows exactly is not measured, but a sideband or a binomial of the analyst's is
/// always counted anew, from the true value. Each name is measured once.
class Remeasurement {
 public:
  /// The same channels as stated and as they truly are; `truth` is empty if there is no difference.
  Remeasurement(const std::vector<Experiment>& stated, const std::vector<Experiment>& truth);

  /// One for each measurement: the distribution of its count, or empty if it is continuous.
  [[nodiscard]] const std::vector<Counts>& dimensions() const { return dimensions_; }
  /// Whether a measurement's score depends on another's.
  [[nodiscard]] bool correlated(std::size_t dimension) const;
  /// The channels, given an independent normal score for each dimension.
  [[nodiscard]] std::vector<Experiment> at(std::vector<double> scores) const;

 private:
  using Maker = std::function<Quantity(const double* outcomes)>;

  Maker follow(const Quantity& stated, const Quantity& truth);
  Maker measure(const Quantity& distribution, double true_value);

  std::vector<Counts> dimensions_;
  Places places_;
  std::vector<Correlation> correlations_;
  std::vector<std::function<Experiment(const double* outcomes)>> channels_;
};

/// For a model that cannot be written out as experiments: the same, with each auxiliary measurement
/// drawn anew around its parameter's nominal value. It takes a normal score for each parameter.
/// A parameter of interest is measured around the true `signal`.
Model measured_anew(Model model, std::vector<double> scores, double signal);

}  // namespace polestat::detail
