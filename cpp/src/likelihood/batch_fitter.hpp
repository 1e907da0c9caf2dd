// Several local fits side by side, one in each lane of a vector: of different data, or from
// different starts. Its implementation is in vectorised/.
#pragma once

#include <memory>

#include "likelihood/likelihood.hpp"
#include "numerics/precision.hpp"

namespace polestat::detail {

/// An array with an element for each lane.
class LaneArray {
 public:
  LaneArray() = default;
  LaneArray(void* values, std::size_t lanes)
      : values_(static_cast<double*>(values)), lanes_(lanes) {}

  double& operator()(std::size_t index, std::size_t lane) const {
    return values_[(index * lanes_) + lane];
  }
  void set(std::size_t lane, const std::vector<double>& values) const {
    for (std::size_t i = 0; i < values.size(); ++i) (*this)(i, lane) = values[i];
  }
  [[nodiscard]] std::vector<double> get(std::size_t lane, std::size_t size) const {
    std::vector<double> values(size);
    for (std::size_t i = 0; i < size; ++i) values[i] = (*this)(i, lane);
    return values;
  }

 private:
  double* values_ = nullptr;
  std::size_t lanes_ = 0;
};

/// It refers to the likelihood. One thread at a time.
class BatchFitter {
 public:
  /// A mean of zero with n events adds this times 1 + n to the NLL, which is more than any other
  /// can.
  static constexpr double impossible = 1e6;

  virtual ~BatchFitter() = default;

  /// Sets `nll`, `means` and the derivatives for the parameters as they are.
  virtual void evaluate() = 0;
  /// Moves `parameters` to a local minimum with the signal in this range. It stops when
  /// `distance_to_minimum` is below the tolerance.
  virtual void minimise(Range signal, double tolerance, int most_steps) = 0;
  /// After that, estimates for each of the likelihood's scans where another minimum may lie, and by
  /// how much it may be lower. With `at_any_signal` the signal may be a different one there.
  virtual void scan(bool at_any_signal) = 0;

  std::size_t lanes = 0;
  /// Those of the likelihood's parameters, unless they are changed to hold some.
  std::vector<Range> ranges;
  /// By channel.
  LaneArray counts, means;
  /// By parameter. `curvature` is the diagonal of the Hessian, without the part J' W J.
  LaneArray auxiliary, parameters, gradient, curvature;
  /// By entry of the likelihood's sparsity.
  LaneArray jacobian;
  /// One each. The second is what a further Newton step would gain.
  LaneArray nll, distance_to_minimum;
  /// By scan. The gain is -infinity if there seems to be no other minimum.
  LaneArray jump_target, jump_gain;
};

/// With as many lanes as the processor has, up to about `most_lanes`. One is quickest for one large
/// fit.
std::unique_ptr<BatchFitter> make_fitter(const Likelihood& likelihood, const Poll* poll,
                                         std::size_t most_lanes = 8);

}  // namespace polestat::detail
