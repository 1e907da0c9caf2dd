// Solves (D + J' W J) step = -gradient, where D and W are diagonal.
//
// By Woodbury's identity the dual form is a solve with 1 / W + J (1 / D) J'. In the primal form the
// parameters of one row alone only add to its 1 / W, which leaves the shared ones to solve for.
#pragma once

#include "numerics/lanes.hpp"

namespace polestat::detail {
namespace {

template <class Real>
class StepSolver {
 public:
  StepSolver(const Sparsity& sparsity, const Real* jacobian, Arena& arena)
      : sparsity_(sparsity),
        jacobian_(jacobian),
        parameters_(sparsity.column_starts.size() - 1),
        order_(sparsity.is_dual ? sparsity.row_count : sparsity.shared.size()),
        matrix_(arena.take<Real>(order_ * (order_ + 1) / 2)),
        inverse_pivots_(arena.take<Real>(order_)),
        gathered_(arena.take<Real>(block_size * order_)),
        solution_(arena.take<Real>(order_)),
        weights_(arena.take<Real>(sparsity.row_count)),
        dual_step_(arena.take<Real>(sparsity.row_count)),
        inverse_weights(arena.take<Real>(sparsity.row_count)),
        diagonal(arena.take<Real>(parameters_)),
        inverse_diagonal(arena.take<Real>(parameters_)) {}

  void factorise() {
    for (std::size_t r = 0; r < sparsity_.row_count; ++r) weights_[r] = inverse_weights[r];
    for (const Index p : sparsity_.local) {
      const Index i = sparsity_.column_starts[p];
      weights_[sparsity_.rows[i]] += jacobian_[i] * jacobian_[i] * inverse_diagonal[p];
    }
    for (std::size_t i = 0; i < order_ * (order_ + 1) / 2; ++i) matrix_[i] = Real{};
    for (std::size_t k = 0; k < order_; ++k)
      row(k)[k] = sparsity_.is_dual ? weights_[k] : diagonal[sparsity_.shared[k]];
    for (std::size_t r = 0; !sparsity_.is_dual && r < sparsity_.row_count; ++r)
      weights_[r] = 1.0 / weights_[r];
    for (const Sparsity::Block& block : sparsity_.blocks) {
      if (block.members.size() == block_size) {
        add_block<block_size>(block);
      } else {
        add_block<1>(block);
      }
    }
    decompose();
  }

  /// On entry `step` is the one that D alone would give, or for a parameter that is held, its move.
  void solve(Real* step) {
    for (std::size_t r = 0; r < sparsity_.row_count; ++r) dual_step_[r] = Real{};
    for (const Index p : sparsity_.local) add_column(p, step[p], dual_step_);
    if (sparsity_.is_dual) {
      for (const Index p : sparsity_.shared) add_column(p, step[p], dual_step_);
      substitute(dual_step_);
      for (const Index p : sparsity_.shared) step[p] -= inverse_diagonal[p] * dot(p, dual_step_);
    } else {
      solve_for_shared(step);
    }
    for (const Index p : sparsity_.local) step[p] -= inverse_diagonal[p] * dot(p, dual_step_);
  }

  /// Adds `factor` times a column of the Jacobian.
  void add_column(std::size_t parameter, const Real factor, Real* rows) const {
    const Span column = sparsity_.column(parameter);
    for (Index i = column.first; i < column.end; ++i)
      rows[sparsity_.rows[i]] += factor * jacobian_[i];
  }

 private:
  static constexpr std::size_t block_size = Sparsity::block_size;

  /// The matrix is symmetric, and its lower triangle is stored row by row.
  [[nodiscard]] Real* row(std::size_t i) const { return matrix_ + (i * (i + 1) / 2); }

  [[nodiscard]] Real dot(std::size_t parameter, const Real* rows) const {
    const Span column = sparsity_.column(parameter);
    Real sum{};
    for (Index i = column.first; i < column.end; ++i) sum += jacobian_[i] * rows[sparsity_.rows[i]];
    return sum;
  }

  void solve_for_shared(Real* step) {
    const auto weigh = [&] {
      for (std::size_t r = 0; r < sparsity_.row_count; ++r) dual_step_[r] *= weights_[r];
    };
    weigh();
    for (std::size_t k = 0; k < order_; ++k) {
      const Index p = sparsity_.shared[k];
      solution_[k] = (diagonal[p] * step[p]) - dot(p, dual_step_);
    }
    substitute(solution_);
    for (std::size_t r = 0; r < sparsity_.row_count; ++r) dual_step_[r] /= weights_[r];
    for (std::size_t k = 0; k < order_; ++k) {
      const Index p = sparsity_.shared[k];
      step[p] = inverse_diagonal[p] == 0.0 ? step[p] : solution_[k];
      add_column(p, step[p], dual_step_);
    }
    weigh();
  }

  /// Adds weight[k] v[k] v[k]' for K vectors of this size, whose element i belongs to `place(i)`.
  template <std::size_t K, class Place>
  void add_outer_products(const std::array<const Real*, K> vectors,
                          const std::array<Real, K> weights, std::size_t size, const Place& place) {
    for (std::size_t i = 0; i < size; ++i) {
      std::array<Real, K> scaled;
      for (std::size_t k = 0; k < K; ++k) scaled[k] = weights[k] * vectors[k][i];
      Real* __restrict target = row(place(i));
      for (std::size_t j = 0; j <= i; ++j) {
        Real sum = target[place(j)];
        for (std::size_t k = 0; k < K; ++k) sum += scaled[k] * vectors[k][j];
        target[place(j)] = sum;
      }
    }
  }

  template <std::size_t K>
  void add_block(const Sparsity::Block& block) {
    const std::size_t size = block.places.size();
    std::array<const Real*, K> vectors;
    std::array<Real, K> weights;
    for (std::size_t k = 0; k < K; ++k) {
      vectors[k] = sparsity_.is_dual ? jacobian_ + sparsity_.column_starts[block.members[k]]
                                     : gathered_ + (k * size);
      weights[k] = (sparsity_.is_dual ? inverse_diagonal : weights_)[block.members[k]];
    }
    for (std::size_t i = 0; !sparsity_.is_dual && i < K * size; ++i)
      gathered_[i] = jacobian_[block.entries[i]];
    if (size > 0 && block.places.back() + 1 == size) {
      add_outer_products(vectors, weights, size, Identity());
    } else {
      add_outer_products(vectors, weights, size,
                         [places = block.places.data()](std::size_t i) { return places[i]; });
    }
  }

  struct Identity {
    std::size_t operator()(std::size_t i) const { return i; }
  };

  /// Cholesky's method as U D U', from the last row to the first, so that it works on whole rows.
  void decompose() {
    // Rounding must not turn a pivot negative.
    for (std::size_t i = 0; i < order_; ++i) inverse_pivots_[i] = 1e-15 * row(i)[i];
    for (std::size_t end = order_; end > 0;) {
      const std::size_t first = end > block_size ? end - block_size : 0;
      std::array<const Real*, block_size> vectors{};
      std::array<Real, block_size> weights{};
      for (std::size_t i = end; i-- > first;) {
        const Real* pivot_row = vectors[i - first] = row(i);
        inverse_pivots_[i] = 1.0 / larger(pivot_row[i], inverse_pivots_[i]);
        weights[i - first] = -inverse_pivots_[i];
        for (std::size_t k = first; k < i; ++k) {
          const Real factor = pivot_row[k] * inverse_pivots_[i];
          Real* __restrict target = row(k);
          for (std::size_t j = 0; j <= k; ++j) target[j] -= factor * pivot_row[j];
        }
      }
      add_outer_products(vectors, weights, first, Identity());
      end = first;
    }
  }

  void substitute(Real* x) const {
    for (std::size_t i = order_; i-- > 0;) {
      const Real scaled = x[i] * inverse_pivots_[i];
      const Real* pivot_row = row(i);
      for (std::size_t j = 0; j < i; ++j) x[j] -= scaled * pivot_row[j];
    }
    for (std::size_t i = 0; i < order_; ++i) {
      Real sum = x[i];
      const Real* pivot_row = row(i);
      for (std::size_t j = 0; j < i; ++j) sum -= pivot_row[j] * x[j];
      x[i] = sum * inverse_pivots_[i];
    }
  }

  const Sparsity& sparsity_;
  const Real* jacobian_;
  std::size_t parameters_;
  std::size_t order_;
  Real *matrix_, *inverse_pivots_, *gathered_, *solution_;
  /// By row: 1 / W with the local parameters, or in the primal form its inverse; and W J step.
  Real *weights_, *dual_step_;

 public:
  /// The inputs of `factorise`: 1 / W, D and 1 / D. To hold a parameter, make its D enormous and
  /// its 1 / D zero.
  Real *inverse_weights, *diagonal, *inverse_diagonal;
};

}  // namespace
}  // namespace polestat::detail
