// The lowest minimum of the NLL for one set of data, from many local fits.
#pragma once

#include <memory>
#include <vector>

#include "likelihood/batch_fitter.hpp"

namespace polestat::detail {

/// The nuisance parameters, and then the signal in events.
using Point = std::vector<double>;

/// A local minimum.
struct Fit {
  [[nodiscard]] double signal() const { return parameters.back(); }

  double nll;
  /// Of the NLL in the signal.
  double slope;
  /// What a further Newton step would gain.
  double distance_to_minimum;
  bool has_converged;
  Point parameters;
  std::vector<double> means;
};

/// It refers to the likelihood. One thread at a time.
class GlobalSearch {
 public:
  enum class Effort : std::uint8_t {
    /// For a signal near one that has been fitted, and for pseudo-experiments.
    usual,
    /// For the fits that all others are compared with or start from.
    thorough,
    /// Only looks for minima at other signals than the given starts have.
    other_signals,
  };

  /// Each local fit goes on until its distance to the minimum is below the tolerance.
  GlobalSearch(const Likelihood& stated, const Poll* poll, double tolerance = 1e-13);

  /// The distinct minima with the signal in a range, the lowest first. There is at least one, but
  /// it may not have converged. The given starts are tried before any of the search's own.
  std::vector<Fit> minima(const Data& data, Range signal, std::vector<Point> starts, Effort effort);

  /// The same with each parameter of interest held at one of these values.
  std::vector<Fit> minima_at(const Data& data, const Point& interests, std::vector<Point> starts);
  /// From now on, no fit moves this parameter from this value.
  void hold(std::size_t parameter, double value) { fitter_->ranges.at(parameter) = {value, value}; }

  /// The minimum at another signal that lies in the same valley as a fit.
  Fit in_same_valley(const Data& data, const Fit& fit, double signal);
  /// Without a fit. The result holds the means and the gradient in its lane 0.
  const BatchFitter& evaluate(const Data& data, const Point& point);
  /// Whether the scan sees a second valley along any parameter, at any signal.
  bool may_jump(const Data& data, const Fit& fit);
  /// The point that the auxiliary data favour.
  [[nodiscard]] Point favoured(const Data& data, double signal) const;
  [[nodiscard]] bool is_same_minimum(const Fit& a, const Fit& b) const;

  /// By how much two fits of one minimum with about this NLL can differ.
  [[nodiscard]] double margin(double nll) const {
    return (1e-6 * (1 + std::abs(nll))) + (30 * tolerance_);
  }

  const Likelihood& likelihood;

 private:
  struct Jump {
    /// The least NLL that it may lead to.
    double promise;
    std::size_t minimum;
    std::size_t parameter;
    double target;
  };

  void set_data(const Data& data);
  void forget_minima();
  [[nodiscard]] bool is_held(std::size_t p) const {
    return fitter_->ranges[p].low == fitter_->ranges[p].high;
  }
  /// Evaluates the NLL ever farther from a point, on one side of it along one parameter. Calls
  /// `visit(value, lane)` for each value of that parameter.
  template <class Visit>
  void walk(const Point& from, std::size_t parameter, double side, const Visit& visit);
  void set_plausible_ranges(const Data& data);
  void add_polynomial_jumps(std::size_t minimum);
  [[nodiscard]] double favoured_value(const Data& data, std::size_t p) const;
  [[nodiscard]] Point random_start(const Data& data, std::size_t number) const;
  /// Fits from each start, and adds the minima that are new, with their jumps.
  void descend_from(const std::vector<Point>& starts, Range signal, bool at_any_signal,
                    int most_steps);
  [[nodiscard]] std::vector<Point> take_jumps(double ceiling, std::size_t most);
  [[nodiscard]] const Fit& lowest() const;

  double tolerance_;
  std::unique_ptr<BatchFitter> fitter_;
  /// Of the search that is under way.
  std::vector<Fit> minima_;
  std::vector<Jump> jumps_;
  /// How many of the minima have given their jumps along the polynomial parameters.
  std::size_t walked_minima_ = 0;
  /// Those of them that are not held, and for each where its scattered starts lie.
  std::vector<Index> polynomials_;
  std::vector<Range> plausible_ranges_;
};

}  // namespace polestat::detail
