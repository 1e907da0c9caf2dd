// The profile likelihood of the simplest experiments, several times as fast as the general fitter.
#pragma once

#include <optional>

#include "averages/setup.hpp"

namespace polestat::detail {

/// -log of the likelihood, minimised over the nuisance parameters; 0 for a perfect fit.
///
/// The mean count is efficiency * signal + background efficiency * background, with at most one
/// parameter in each of the three quantities. The minimisations are nested: the efficiency's pull
/// is outermost, then the background efficiency's, and the background has a closed form where it
/// can.
class SimpleProfile {
 public:
  /// Whether the experiment is of that form, and each quantity rises smoothly with its pull.
  static bool supports(const Setup& setup);
  SimpleProfile(const Setup& setup, double observed);

  [[nodiscard]] double best_signal() const;
  /// Values above `nll_ceiling` come out too high, which saves looking far for them. At the
  /// minimum, the slope in the signal is that with the nuisance parameters held fixed.
  [[nodiscard]] Sloped at(double signal, double nll_ceiling) const;
  /// The NLL at zero signal with nothing pulled, which the best fit there cannot exceed.
  [[nodiscard]] double nominal_nll() const;
  /// The limit of the NLL as the signal grows: the efficiency goes to zero, and their product is
  /// free.
  [[nodiscard]] double at_infinity(double nll_ceiling) const;
  /// Whether the background efficiency is uncertain. Its minimisation has no slopes to help it.
  [[nodiscard]] bool has_product() const { return background_efficiency_.constraint != nullptr; }

 private:
  /// A number times a constraint's value.
  struct ScaledParameter {
    [[nodiscard]] Curved at(double pull) const;
    [[nodiscard]] Curved penalty(double pull) const;
    [[nodiscard]] Range pulls() const {
      return constraint != nullptr ? constraint->range() : Range{0, 0};
    }

    double scale = 1;
    const Constraint* constraint = nullptr;
    bool flat = false;
  };

  /// Where a minimum is looked for.
  struct PullRange {
    /// The penalty of any larger pull exceeds the NLL that is of interest.
    double largest_pull;
    /// Whether the fit pulls the mean down.
    bool lowers_mean;
    /// Whether the signal supplies any events that the background lacks, as an infinite signal
    /// does.
    bool signal_fills_deficit = false;
  };

  [[nodiscard]] std::optional<Sloped> in_closed_form(double signal) const;
  [[nodiscard]] Range pulls_to_try(const ScaledParameter& parameter,
                                   const PullRange& pull_range) const;
  [[nodiscard]] bool is_convex(const PullRange& pull_range) const;
  /// The minimum over the background's pulls. The slope is in the signal's `events`.
  [[nodiscard]] Sloped over_background_efficiency(double efficiency_pull, double events,
                                                  const PullRange& pull_range) const;
  [[nodiscard]] Sloped over_background(double background_efficiency, double events,
                                       const PullRange& pull_range) const;

  double n_;
  ScaledParameter efficiency_;
  ScaledParameter background_efficiency_;
  ScaledParameter background_;
  /// The correlation of the pulls of the two efficiencies.
  Copula copula_;
  /// The most likely values.
  double best_efficiency_;
  double best_unscaled_background_;
  double best_background_;
  /// The widths of the efficiency and of the background, if each is a Gaussian or a number.
  std::optional<std::array<double, 2>> gaussians_;
};

}  // namespace polestat::detail
