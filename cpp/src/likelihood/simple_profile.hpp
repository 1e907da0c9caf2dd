// The profile likelihood of the simplest experiments, several times as fast as the general fitter.
#pragma once

#include <optional>

#include "averages/setup.hpp"

namespace polestat::detail {

/// -log of the likelihood, minimised over the nuisance parameters; 0 for a perfect fit.
///
/// The mean count is gain * signal + factor * level, with at most one parameter in each of the
/// three. They are minimised one inside the other: the gain's pull, the factor's, and the level in
/// closed form where it has one.
class SimpleProfile {
 public:
  /// Whether the experiment is of that form, and each quantity rises smoothly with its pull.
  static bool supports(const Setup& setup);
  SimpleProfile(const Setup& setup, double observed);

  [[nodiscard]] double best_signal() const;
  /// Values above `enough` come out too high, which saves looking far for them. At the minimum,
  /// the slope in the signal is that with the nuisance parameters held fixed.
  [[nodiscard]] Sloped at(double signal, double enough) const;
  /// The NLL at zero signal with nothing pulled, which the best fit there cannot exceed.
  [[nodiscard]] double nominal_nll() const;
  /// The limit as the signal grows: the efficiency goes to zero, and their product is free.
  [[nodiscard]] double at_infinity(double enough) const;
  /// Whether some of its minimisations have no slopes to help them.
  [[nodiscard]] bool has_product() const { return factor_.constraint != nullptr; }

 private:
  /// A number times a constraint's value.
  struct Part {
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
  struct Scope {
    /// No larger pull can pay for itself.
    double reach;
    /// Whether the fit pulls the mean down.
    bool down;
    /// Whether any missing events come free, as they do from an endless signal.
    bool topped_up = false;
  };

  [[nodiscard]] std::optional<Sloped> in_closed_form(double signal) const;
  [[nodiscard]] Range pulls_to_try(const Part& part, const Scope& scope) const;
  [[nodiscard]] bool is_convex(const Scope& scope) const;
  /// The least over the background's pulls. The slope is in the signal's `events`.
  [[nodiscard]] Sloped over_factor(double gain_pull, double events, const Scope& scope) const;
  [[nodiscard]] Sloped over_level(double factor, double events, const Scope& scope) const;

  double n_;
  Part gain_;
  Part factor_;
  Part level_;
  /// Of the pulls of the gain and the factor.
  Copula copula_;
  /// The most likely values.
  double best_gain_;
  double best_level_;
  double best_background_;
  /// The widths of the gain and of the background, if each is a Gaussian or a number.
  std::optional<std::array<double, 2>> gaussians_;
};

}  // namespace polestat::detail
