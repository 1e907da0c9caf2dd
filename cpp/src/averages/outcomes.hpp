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

/// log q is that of a Poisson at the average yields, plus a small, smooth correction. The
/// correction is computed on Chebyshev points in log(signal + offset), and interpolated.
class OutcomeTable {
 public:
  /// The table holds for signals up to `end`. The corrections of the likely outcomes are good to
  /// `accuracy`.
  OutcomeTable(const PriorSample& priors, std::vector<Outcome> outcomes, double end,
               double accuracy, const Poll& poll);

  /// False if the corrections do not converge, or need too much memory. The table is then of no
  /// use.
  [[nodiscard]] bool is_accurate() const { return is_accurate_; }
  [[nodiscard]] const std::vector<Outcome>& outcomes() const { return outcomes_; }
  [[nodiscard]] std::vector<double> log_q(double signal) const;
  /// For each outcome, the maximum of log q over all signals.
  [[nodiscard]] std::vector<double> peaks() const;

 private:
  /// What all outcomes have in common at one signal.
  struct Basis {
    std::vector<double> log_means;
    double total;
    std::vector<double> weights;
  };

  [[nodiscard]] double signal_at(double position) const;
  [[nodiscard]] Basis basis(double signal) const;
  [[nodiscard]] double log_q(std::size_t outcome, const Basis& basis) const;
  /// log q of each outcome, summed over the priors. It is empty if that needs too much memory.
  [[nodiscard]] std::vector<double> integrate(const PriorSample& priors, double signal) const;

  std::vector<Outcome> outcomes_;
  const Poll& poll_;
  /// Each channel's yields, averaged over the priors.
  std::vector<double> efficiency_;
  std::vector<double> background_;
  double offset_ = infinity;
  double span_ = 0;
  bool is_accurate_ = false;
  /// The Chebyshev points in [0, 1], and the correction for each outcome and point, which includes
  /// the factorials of the counts.
  std::vector<double> positions_;
  std::vector<std::vector<double>> corrections_;
};

}  // namespace polestat::detail
