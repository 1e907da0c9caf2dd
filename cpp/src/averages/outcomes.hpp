// q(n|s) for a list of outcomes of several channels, as functions of the signal.
#pragma once

#include <optional>
#include <vector>

#include "averages/prior_sample.hpp"

namespace polestat::detail {

/// A count for each channel.
using Outcome = std::vector<double>;

/// Every outcome that is not negligible at a signal up to `top`, in rising order; nothing if there
/// are more than `most`. What is left out is below exp(-depth) of the observed one.
std::optional<std::vector<Outcome>> all_outcomes(const PriorSample& priors, const Outcome& observed,
                                                 double top, double depth, std::size_t most);

/// Outcomes drawn in equal shares at some signals, in rising order. Their counts are the first
/// dimensions of the sequence.
std::vector<Outcome> drawn_outcomes(const PriorSample& priors, const std::vector<double>& signals,
                                    const Sobol& sobol, unsigned scramble, std::uint32_t points);

/// log q is that of a Poisson at the average yields, plus a small, smooth rest. The rest is
/// computed on Chebyshev points in log(signal + offset), and interpolated.
class OutcomeTable {
 public:
  /// For signals up to `end`. The rests of the likely outcomes are good to `accuracy`.
  OutcomeTable(const PriorSample& priors, std::vector<Outcome> outcomes, double end, double accuracy,
               const Poll& poll);

  /// False if the rests do not converge, or need too much memory. The table is then of no use.
  [[nodiscard]] bool is_accurate() const { return is_accurate_; }
  [[nodiscard]] const std::vector<Outcome>& outcomes() const { return outcomes_; }
  [[nodiscard]] std::vector<double> log_q(double signal) const;
  /// For each outcome, the maximum of that over all signals.
  [[nodiscard]] std::vector<double> peaks() const;

 private:
  /// What all outcomes have in common at one signal.
  struct Basis {
    std::vector<double> log_means;
    double total;
    std::vector<double> weights;
  };

  [[nodiscard]] double signal_at(double place) const;
  [[nodiscard]] Basis basis(double signal) const;
  [[nodiscard]] double log_q(std::size_t outcome, const Basis& basis) const;
  /// Empty if that needs too much memory.
  [[nodiscard]] std::vector<double> integrate(const PriorSample& priors, double signal) const;

  std::vector<Outcome> outcomes_;
  const Poll& poll_;
  /// By channel, averaged.
  std::vector<double> efficiency_;
  std::vector<double> background_;
  double offset_ = infinity;
  double span_ = 0;
  bool is_accurate_ = false;
  /// The Chebyshev points in [0, 1], and the rest by outcome and point, with its factorials.
  std::vector<double> places_;
  std::vector<std::vector<double>> rests_;
};

}  // namespace polestat::detail
