// Credible intervals from the mass of a posterior above each signal.
#pragma once

#include <array>
#include <functional>
#include <vector>

#include "averages/count_model.hpp"
#include "search/accepted.hpp"

namespace polestat::detail {

struct Posterior {
  /// The share of the mass above a signal. Its slope is minus the density.
  std::function<Sloped(double)> above;
  /// These guide the search: the posterior lies near the signal at which the summary's mean is
  /// `observed`.
  CountSummary summary;
  Count observed;
};

/// The shortest interval that holds all but `alpha`, or that from zero. The density has one peak.
Segment credible_interval(const Posterior& posterior, double alpha, bool from_zero);

[[noreturn]] void refuse_improper();

/// The same for a posterior that may be improper, from `solve(cutoff)`, which ends the prior at
/// about 1 / cutoff times the limit. Throws if the limit depends on that by more than 0.1 %.
Accepted cutoff_independent_interval(const std::function<Segment(double)>& solve);

/// The integral of a density over the signal, as Chebyshev series in log(1 + signal / width).
class PosteriorIntegral {
 public:
  /// The density has its bulk within a few `width` of `centre`. The relative error is `accuracy`.
  PosteriorIntegral(std::function<double(double)> log_density, double centre, double width,
                    double accuracy);

  /// Integrates until the rest is negligible, or up to `end`. Returns whether the rest is
  /// negligible.
  bool extend(double end);
  /// The share of the mass up to the end that lies above a signal, and its slope.
  [[nodiscard]] Sloped above(double signal) const;

 private:
  static constexpr std::size_t terms = 16;

  struct Panel {
    double low;
    double high;
    /// The Chebyshev coefficients of the density times 1 + signal / width.
    std::array<double, terms> series;
    double mass;
  };

  [[nodiscard]] static Sloped mass_above(const Panel& panel, double u);
  void add(double low, double high, int depth);

  std::function<double(double)> log_density_;
  double centre_;
  double width_;
  double accuracy_;
  double log_unit_;
  double total_ = 0;
  bool is_complete_ = false;
  std::vector<Panel> panels_;
};

/// The interval of a posterior with this density, which is `improper` if the efficiency can be
/// zero.
Accepted integrated_interval(PosteriorIntegral integral, const Posterior& approximate, double alpha,
                             bool from_zero, bool improper);

}  // namespace polestat::detail
