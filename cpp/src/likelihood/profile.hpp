// The profile likelihood of one set of data, and its test statistic.
#pragma once

#include <optional>
#include <vector>

#include "likelihood/global_search.hpp"
#include "numerics/sobol.hpp"

namespace polestat::detail {

/// t: -2 ln of the likelihood at a signal over its maximum. If `one_sided` it is q-tilde, which is
/// 0 where the best signal is higher.
constexpr double test_statistic(double signal, double nll, double best_signal, double best_nll,
                                bool one_sided) {
  return (one_sided && best_signal >= signal) || nll < best_nll ? 0 : 2 * (nll - best_nll);
}

/// The least statistic that counts as equal to this one. The margin is the rounding of the fits.
constexpr double with_ties(double statistic, double events) {
  return (statistic * (1 - 1e-9)) - (1e-12 * (1 + events));
}

/// How far off the NLL of a stalled fit may be. It is in a valley that bends, and of which a Newton
/// step sees only a little.
constexpr double stalled_error(double distance_to_minimum) {
  return 0.2 + (5 * distance_to_minimum);
}

/// Throws `AccuracyError` unless it has converged.
void require_convergence(const Fit& fit);

/// The data that a fit expects: its means, and the mean of each auxiliary measurement.
Data asimov_data(const Likelihood& likelihood, const Fit& fit);

/// Each fit starts from the minima that earlier ones have found. It refers to the search.
class Profile {
 public:
  using Effort = GlobalSearch::Effort;

  /// `starts` are tried first. The best signal is sought among `signals`, or in its own range.
  Profile(GlobalSearch& search, Data data, Effort effort, std::vector<Point> starts = {},
          std::optional<Range> signals = std::nullopt)
      : search_(search),
        data_(std::move(data)),
        effort_(effort),
        starts_(std::move(starts)),
        signals_(signals.value_or(search.likelihood.signals)) {}
  /// Of the Asimov data of a fit, which they fit perfectly.
  Profile(GlobalSearch& search, const Fit& fit);

  [[nodiscard]] const Data& data() const { return data_; }
  [[nodiscard]] GlobalSearch& search() const { return search_; }

  /// These throw `AccuracyError` if a fit does not converge.
  Fit at(double signal);
  /// Over its range of signals.
  const Fit& best();
  /// Over all signals <= 0.
  Fit best_below_zero();
  Sloped statistic(double signal, bool one_sided);
  /// The lowest point that was reached at a signal, whether or not its fit converged.
  const Fit& fit_at(double signal);
  /// Whether no values of the other parameters keep the means from being negative at its signal.
  bool is_impossible(const Fit& fit);
  /// `statistic` from the lowest points that were reached. Its error is 0 if both fits converged.
  Estimate reached_statistic(double signal, bool one_sided);

  /// The minima over its range of signals that have been found, the lowest first.
  const std::vector<Fit>& minima();
  /// The same with the signal held at zero.
  const std::vector<Fit>& minima_without_signal();
  /// Looks for more minima from the fit at a signal. Returns the signals of all but the lowest
  /// that are not far above that fit.
  std::vector<double> other_minima(double signal);
  /// Adds the minima that a search from this point finds.
  void add_minima_from(const Point& start) { add_minima({start}, Effort::usual); }
  /// Grows when the best fit is replaced by a lower one, which changes every statistic.
  [[nodiscard]] int revision() const { return revision_; }
  /// The signal that was fitted last if it is within a thousandth of this one, and else this one.
  [[nodiscard]] double fitted_near(double signal) const;

 private:
  void add_minima(std::vector<Point> starts, Effort effort);
  [[nodiscard]] std::vector<Point> known_starts() const;

  GlobalSearch& search_;
  Data data_;
  Effort effort_;
  std::vector<Point> starts_;
  Range signals_;
  std::vector<Fit> minima_;
  /// The minima at the signal that was fitted last.
  std::vector<Fit> branches_;
  std::optional<Fit> without_signal_;
  std::vector<Fit> minima_without_signal_;
  int revision_ = 0;
};

/// A search can come across a lower minimum than the best fit, and must then start again.
template <class Search>
auto with_stable_best_fit(Profile& profile, const Search& search) {
  while (true) {
    const int revision = profile.revision();
    auto result = search();
    if (profile.revision() == revision) return result;
  }
}

}  // namespace polestat::detail
