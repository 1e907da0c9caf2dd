// One combination and one set of options: the layer under the public functions and the bindings.
#pragma once

#include <optional>
#include <polestat/combination.hpp>
#include <vector>

#include "solver.hpp"

namespace polestat::detail {

/// It refers to `options`. One thread at a time.
class CombinedSolver {
 public:
  CombinedSolver(const Combination& combination, const Options& options, Purpose purpose = {});

  Interval interval(const std::vector<double>& observed);
  /// Whether the signal is accepted. The methods that can, tell that without the interval.
  bool accepts(const std::vector<double>& observed, double signal);
  SignificanceEstimate significance(const std::vector<double>& observed);

  /// For cls-asymptotic and cls-profile: the limit of the background-only outcome that is `score`
  /// standard deviations above the median. The nuisance values are fitted to `observed`, or
  /// nominal.
  Estimate expected_limit(const std::optional<std::vector<double>>& observed, double score);

  /// The number that a likelihood method compares with 1 - cl.
  Estimate p_value(const std::vector<double>& observed, double signal);

  /// What a plot of the likelihood or of asymptotic CLs needs at one signal.
  struct Point {
    double statistic;
    double cls;
    /// At -2 to 2 standard deviations.
    std::array<double, 5> expected_cls;
  };
  std::vector<Point> scan(const std::vector<double>& observed, const std::vector<double>& signals);

  /// The counts that this signal gives if the nuisance parameters are as their measurements favour.
  [[nodiscard]] std::vector<double> asimov_counts(double signal) const;
  /// If the channels amount to one: that one.
  [[nodiscard]] std::optional<Experiment> single() const;

 private:
  /// The counts of the merged channels, after their checks.
  [[nodiscard]] std::vector<double> merged(const std::vector<double>& observed,
                                           bool fractional) const;

  const Options& options_;
  const MethodEntry& method_;
  Purpose purpose_;
  /// Known channels whose rates are proportional say no more than their sum, and so are merged.
  Combination combination_;
  /// For each given channel its place there, or none if it has no bearing on the signal.
  std::vector<std::optional<std::size_t>> places_;
  /// The given channels that expect nothing at all.
  std::vector<std::size_t> barren_;
  Model model_;
  std::optional<std::pair<std::vector<double>, Interval>> last_;
};

/// For any model. The method is profile or fc-profile.
SignificanceEstimate likelihood_significance(Joint& joint);
SignificanceEstimate from_log_p_value(const Estimate& log_p);

}  // namespace polestat::detail
