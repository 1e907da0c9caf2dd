#pragma once

#include <functional>

#include "joint/joint.hpp"

namespace polestat::detail {

/// Asymptotic CLs for the counts of a joint, which it refers to.
class Asymptotic {
 public:
  explicit Asymptotic(Joint& joint);

  Sloped log_cls(double signal);
  /// For the background-only outcome whose limit is this many standard deviations above the median.
  Sloped log_expected_cls(double signal, double score);
  /// By how many standard deviations the counts are below the background, as this signal sees it.
  double shortfall(double signal);
  double limit();
  double expected_limit(double score);
  /// Whether the counts that decide a limit at this signal are too small for the formulae.
  [[nodiscard]] bool has_few_events(double signal) const;

 private:
  /// The root of q-tilde on the Asimov data.
  Sloped separation(double signal);
  /// `a` is that separation.
  Sloped shortfall(double signal, const Sloped& a);
  [[nodiscard]] double solve(const std::function<Sloped(double)>& log_cls, double from) const;

  Joint& joint_;
  Fit without_signal_;
  Profile asimov_;
};

}  // namespace polestat::detail
