// The test statistic of a batch of pseudo-experiments from local fits, one in each lane.
#pragma once

#include <array>

#include "likelihood/batch_fitter.hpp"

namespace polestat::detail {

struct QuickStatistic {
  /// NaN if a fit ended far from any minimum.
  double value;
  /// Where the statistic of the lowest minima probably lies.
  Range range;
  bool has_stalled;
};

/// It refers to the likelihood and the fitter.
class QuickFits {
 public:
  static constexpr std::size_t most_lanes = 8;
  using Statistics = std::array<QuickStatistic, most_lanes>;

  QuickFits(const Likelihood& likelihood, BatchFitter& fitter, double signal, bool one_sided)
      : likelihood_(likelihood), fitter_(fitter), signal_(signal), one_sided_(one_sided) {}

  /// For the data and the starts that the fitter holds. All lanes wait for the slowest, so the
  /// first try is short. A `careful` one takes more steps, and follows the jumps that the scan
  /// proposes.
  Statistics fit(double tolerance, bool is_careful);

 private:
  struct Minimum {
    double nll;
    double signal;
    /// How much lower another minimum may be.
    double possible_gain;
    bool has_stalled;
  };
  using Minima = std::array<Minimum, most_lanes>;

  Minima descend(Range signal, double tolerance, bool is_careful);
  Minima descend_and_jump(Range signal, double tolerance);

  const Likelihood& likelihood_;
  BatchFitter& fitter_;
  double signal_;
  bool one_sided_;
};

}  // namespace polestat::detail
