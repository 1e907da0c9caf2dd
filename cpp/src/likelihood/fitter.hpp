// Minimises -log of a likelihood within bounds, for four sets of data or starts at a time.
//
// The Hessian is taken as D + J' W J: a diagonal for the constraints, and the rows' derivatives
// with a weight each. So a Newton step needs a solve no larger than the number of rows, or that of
// the shared parameters. Parameters stop at their bounds, and a step that fails is tried again with
// Levenberg and Marquardt's damping. docs/search.md has the details.
#pragma once

#include <memory>
#include <new>
#include <utility>

#include "likelihood/likelihood.hpp"
#include "numerics/lanes.hpp"
#include "numerics/precision.hpp"

namespace polestat::detail {

/// Arrays of vectors in one aligned allocation.
class Arena {
 public:
  explicit Arena(std::size_t size);

  Vec* take(std::size_t size) { return std::exchange(next_, next_ + size); }

 private:
  static constexpr std::align_val_t alignment{64};
  struct Release {
    void operator()(void* memory) const { ::operator delete(memory, alignment); }
  };

  std::unique_ptr<void, Release> memory_;
  Vec* next_;
};

/// One thread at a time. It refers to the likelihood.
class Fitter {
 public:
  explicit Fitter(const Likelihood& own, const Poll* poll = nullptr);

  /// Moves `parameters` to a minimum for `counts` and `auxiliary`, with the signal in this range.
  /// It stops when the next step would gain less than `tolerance`.
  void minimise(Range signal, double tolerance, int most_steps);
  /// Sets `misfit`, `means` and `gradient` for the parameters as they are.
  void evaluate();

  [[nodiscard]] double misfit(std::size_t lane) const { return (*misfit_)[lane]; }
  [[nodiscard]] bool converged(std::size_t lane) const { return (*converged_)[lane] != 0; }

  const Likelihood& likelihood;

 private:
  friend class Descent;

  Arena arena_;
  const Poll* poll_;

 public:
  /// By channel.
  Vec* counts;
  Vec* means;
  /// By parameter.
  Vec* auxiliary;
  Vec* parameters;
  Vec* gradient;

 private:
  Vec* misfit_;
  Vec* converged_;
  Vec* scratch_;
};

}  // namespace polestat::detail
