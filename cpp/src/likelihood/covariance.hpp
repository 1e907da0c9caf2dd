// The covariance of a likelihood's parameters, before and after a fit.
#pragma once

#include <vector>

#include "likelihood/global_search.hpp"

namespace polestat::detail {

/// One sigma of a parameter before the fit, below or above: that of its auxiliary measurement or of
/// its flat range. It is 0 for a free parameter.
double prefit_error(const Likelihood::Parameter& parameter, bool below);

/// An element of a sparse vector. Such a vector is in the order of its parameters.
struct Slope {
  std::size_t parameter;
  double value;
};
using Slopes = std::vector<Slope>;

/// For each channel, those of its mean that are not zero, from the entries of a Jacobian.
std::vector<Slopes> slopes_by_channel(const Likelihood& likelihood,
                                      const std::vector<double>& jacobian);

/// Only the parameters of its core have a full matrix. Any other follows those linearly, and has a
/// scatter of its own, which it shares at most with the other parameters of its bin. A parameter
/// that is held has neither.
class Covariance {
 public:
  using Matrix = std::vector<std::vector<double>>;

  /// Of the auxiliary measurements alone, with the mean of two unequal errors. The signal is held.
  explicit Covariance(const Likelihood& likelihood);
  /// The inverse of the NLL's full Hessian at a minimum. The parameters at a bound are held, as is
  /// the mean of an empty channel that ends at zero, and the signal unless `frees_signal`.
  Covariance(const Likelihood& likelihood, const Data& data, const Point& minimum,
             bool frees_signal, const Poll& poll);

  /// Of one parameter with each.
  [[nodiscard]] Point column(std::size_t parameter) const;
  /// NaN if the parameter is held, or if the data do not determine it.
  [[nodiscard]] double error(std::size_t parameter) const;
  /// Of a function with these slopes, to first order. NaN if the data do not determine it.
  [[nodiscard]] double error(const Slopes& slopes) const;

 private:
  struct Row {
    /// Its slopes in the parameters of the core, which are numbered by their places there.
    Slopes follows;
    /// Its covariances while the core is held.
    Slopes own;
    double variance = 0;
  };

  void eliminate(const std::vector<std::size_t>& members, Matrix within, Matrix with_core);
  void invert(const Likelihood& likelihood, const Point& minimum,
              const std::vector<std::size_t>& core, const Point& diagonal, const Poll& poll);
  [[nodiscard]] double variance(const Slopes& slopes) const;
  [[nodiscard]] bool is_determined(const Slopes& slopes) const;

  std::vector<Row> rows_;
  Matrix core_;
  /// Along these the NLL is level, as where only the product of two free parameters matters.
  std::vector<Point> level_directions_;
};

}  // namespace polestat::detail
