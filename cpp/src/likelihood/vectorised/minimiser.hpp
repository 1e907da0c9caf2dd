// Finds a local minimum within bounds by Newton's method, with a line search.
//
// The evaluator's Hessian lacks the mixed second derivatives of the means. Near the minimum, the
// last few steps supply them, as in L-BFGS (Nocedal and Wright, algorithm 7.4). Steps that had to
// be shortened bring in Levenberg and Marquardt's damping.
#pragma once

#include "likelihood/vectorised/jump_scan.hpp"
#include "likelihood/vectorised/step_solver.hpp"

namespace polestat::detail {
namespace {

template <class Real>
class Minimiser final : public BatchFitter {
 public:
  Minimiser(const Likelihood& likelihood, const Poll* poll)
      : likelihood_(likelihood),
        poll_(poll),
        size_(likelihood.parameters.size()),
        evaluator_(likelihood, arena_),
        solver_(likelihood.jacobian, evaluator_.model.jacobian, arena_),
        x_(evaluator_.parameters),
        gradient_(evaluator_.gradient),
        state_(arena_.take<State>(1)),
        mean_changes_(arena_.take<Real>(likelihood.jacobian.row_count)),
        jump_targets_(arena_.take<Real>(likelihood.scans.size())),
        jump_gains_(arena_.take<Real>(likelihood.scans.size())) {
    for (Real** array :
         {&low_, &high_, &origin_, &origin_gradient_, &direction_, &step_, &pinned_step_})
      *array = arena_.take<Real>(size_);
    for (std::size_t i = 0; i < history; ++i) {
      past_steps_[i] = arena_.take<Real>(size_);
      past_gradient_changes_[i] = arena_.take<Real>(size_);
    }
    lanes = lanes_of<Real>;
    ranges.reserve(size_);
    for (const Likelihood::Parameter& parameter : likelihood.parameters)
      ranges.push_back(parameter.range);
    counts = {evaluator_.counts, lanes};
    means = {evaluator_.model.means, lanes};
    auxiliary = {evaluator_.auxiliary, lanes};
    parameters = {x_, lanes};
    gradient = {gradient_, lanes};
    curvature = {evaluator_.model.residual_curvature, lanes};
    jacobian = {evaluator_.model.jacobian, lanes};
    nll = {&state_->nll, lanes};
    distance_to_minimum = {&state_->distance_to_minimum, lanes};
    jump_target = {jump_targets_, lanes};
    jump_gain = {jump_gains_, lanes};
  }

  void evaluate() override {
    evaluator_.reset_walls(false);
    state_->nll = evaluator_.evaluate();
  }

  void minimise(Range signal, double tolerance, int most_steps) override {
    evaluator_.reset_walls(signal.low < 0);
    ranges.back() = signal;
    set_bounds();
    Real before_crossing = each<Real>(infinity);
    for (int round = 0; round < most_rounds; ++round) {
      descend(tolerance, most_steps);
      if (evaluator_.tighten_walls(tolerance)) {
        before_crossing = each<Real>(infinity);
        continue;
      }
      if (!cross_kinks(state_->nll < before_crossing - tolerance)) return;
      before_crossing = state_->nll;
    }
    state_->distance_to_minimum = each<Real>(infinity);
  }

  void scan(bool at_any_signal) override {
    // A third is left off the discount, since an empty channel's NLL is straight.
    const Real discount =
        (at_any_signal ? 0.0 : 1.0) / (6.0 * larger(state_->nll, each<Real>(1e-6)));
    for (std::size_t k = 0; k < likelihood_.scans.size(); ++k) {
      const Jump<Real> jump = best_jump(likelihood_, likelihood_.scans[k], evaluator_, discount);
      jump_targets_[k] = jump.target;
      jump_gains_[k] = jump.gain;
    }
  }

 private:
  using Lanes = Mask<Real>;

  static constexpr std::size_t history = 3;
  static constexpr int most_rounds = 30;
  /// The sides of a kink end this near it, so that a parameter's sign always tells its side.
  static constexpr double beside_kink = 1e-100;

  /// Vectors are kept in the arena, which aligns them.
  struct State {
    Real nll, distance_to_minimum, damping;
    /// 1 / (step . gradient change) of each past step, or 0 if it is not to be used.
    std::array<Real, history> inverse_curvatures;
  };

  [[nodiscard]] Real dot(const Real* a, const Real* b) const {
    std::array<Real, 2> sums{};
    for (std::size_t p = 0; p + 1 < size_; p += 2) {
      sums[0] += a[p] * b[p];
      sums[1] += a[p + 1] * b[p + 1];
    }
    return sums[0] + sums[1] + (size_ % 2 == 1 ? a[size_ - 1] * b[size_ - 1] : Real{});
  }

  void set_bounds() {
    for (std::size_t p = 0; p < size_; ++p) {
      const Likelihood::Parameter& parameter = likelihood_.parameters[p];
      const Range range = ranges[p];
      low_[p] = each<Real>(range.low);
      high_[p] = each<Real>(range.high);
      if (spans_kink(p)) set_side(p, x_[p] < 0.0);
      x_[p] = smaller(larger(x_[p], low_[p]), high_[p]);
      if (!parameter.auxiliary.is_count()) continue;
      // A count makes a mean of zero impossible.
      const double margin = std::min(1e-3, 0.5 * (range.high - range.low));
      x_[p] = x_[p] <= 0.0 && evaluator_.auxiliary[p] > 0.0 ? each<Real>(margin) : x_[p];
      if (parameter.auxiliary.law == Auxiliary::Law::binomial)
        x_[p] =
            x_[p] >= range.high && evaluator_.auxiliary[p] < range.high ? high_[p] - margin : x_[p];
    }
  }

  [[nodiscard]] bool spans_kink(std::size_t p) const {
    return likelihood_.parameters[p].has_kink && ranges[p].low < 0 && ranges[p].high > 0;
  }

  /// A kink is a bound, so that each of its sides is smooth.
  void set_side(std::size_t p, const Lanes& below) {
    const Range range = ranges[p];
    low_[p] = below ? each<Real>(range.low) : each<Real>(beside_kink);
    high_[p] = below ? each<Real>(-beside_kink) : each<Real>(range.high);
  }

  /// Moves the parameters that have stopped at a kink to its other side, and says whether any had.
  bool cross_kinks(const Lanes& allowed) {
    bool crossed = false;
    for (std::size_t p = 0; p < size_; ++p) {
      if (!spans_kink(p)) continue;
      const Lanes crosses = allowed && magnitude(x_[p]) <= beside_kink;
      x_[p] = crosses ? -x_[p] : x_[p];
      set_side(p, x_[p] < 0.0);
      crossed = crossed || any(crosses);
    }
    return crossed;
  }

  /// The line search of each lane, from its origin along its direction.
  struct LineSearch {
    /// The share of the direction that is being tried, and the one to try if that fails.
    Real share, next_share;
    /// Of the NLL along the direction, at the origin.
    Real slope;
    Real rejections;
    /// The Newton steps that have followed a failed full step, and how far above the origin the
    /// last one ended.
    Real detours, excess;
  };

  void descend(double tolerance, int most_steps) {
    State& state = *state_;
    state = {evaluator_.evaluate(), each<Real>(infinity), Real{}, {}};
    Real events = each<Real>(1);
    for (std::size_t c = 0; c < likelihood_.channels; ++c) events += evaluator_.counts[c];
    // A mean is rounded by about 1e-15 of itself, and its residual is about 1 / sqrt(n).
    const Real noise = 10.0 + smaller(events, 1e3 + (0.01 * events));
    Lanes done{};
    Lanes at_origin = !done;
    LineSearch search{};
    for (int step = 0;; ++step) {
      if (step % 8 == 7 || likelihood_.work > 2e4) check_in(poll_);
      const Lanes on_detour = (step < most_steps ? search.detours : Real{}) > 0.0;
      Real longest{};
      if (any(at_origin || on_detour)) {
        const Real gain = newton_step(state.distance_to_minimum < 0.1 && !on_detour);
        state.distance_to_minimum =
            at_origin ? magnitude(gain) * (1.0 + state.damping) : state.distance_to_minimum;
        done = done || (at_origin && state.distance_to_minimum < tolerance);
        if (!any(!done)) return;
        keep_within_bounds((at_origin && !done) || on_detour);
        longest = longest_share();
        begin_line_search(at_origin);
        search.share = at_origin ? longest : search.share;
        search.slope = at_origin ? dot(gradient_, step_) : search.slope;
      }
      // The last evaluation is at the origins.
      const Lanes stays =
          done || !(search.slope < 0.0) || search.rejections > (step < most_steps ? 3.0 : -1.0);
      search.share = stays ? Real{} : search.share;
      move(search.share, on_detour, longest);
      const Real reached = evaluator_.evaluate();
      if (step == most_steps) return;
      at_origin = judge_step(search, reached, 1e-15 * (noise + (3.0 * magnitude(state.nll))), done);
    }
  }

  /// Returns the lanes that take the point that they have reached as their new origin.
  ///
  /// In a narrow valley that bends, a full step runs up its side, and the next Newton step leads
  /// back to the floor far ahead. So a failed step is first followed by such a detour, for as long
  /// as that falls quickly (the watchdog technique; Nocedal and Wright, section 15.6).
  Lanes judge_step(LineSearch& search, const Real& reached, const Real& rounding,
                   const Lanes& done) {
    State& state = *state_;
    const Real promised = -search.share * search.slope;
    // Where rounding hides the change of the NLL, the slopes at both ends of the step tell it.
    const Real final_slope = search.share * dot(gradient_, direction_);
    const Lanes is_hidden = promised < 100.0 * rounding && reached < state.nll + (100.0 * rounding);
    const Real gained = is_hidden ? 0.5 * (promised - final_slope) : state.nll - reached;
    const Lanes is_stuck = search.share == 0.0;
    const Lanes is_straight = search.detours == 0.0;
    const Lanes accepts = !done && (is_stuck || gained >= 0.05 * promised);
    remember_step(accepts && is_straight && !is_stuck && state.distance_to_minimum < 0.1,
                  promised + final_slope, promised);

    // The minimum of the parabola through what is known.
    const Real shrink = 0.5 * promised / (promised - gained);
    search.next_share =
        is_straight
            ? search.share * (shrink > 0.1 ? smaller(shrink, each<Real>(0.5)) : each<Real>(0.1))
            : search.next_share;
    const Lanes takes_detour =
        !done && !accepts && search.rejections == 0.0 && search.detours < 5.0 &&
        (is_straight ? -gained > promised && -gained < 1e30 : -gained < 0.3 * search.excess);
    search.excess = -gained;
    search.detours = takes_detour ? search.detours + 1.0 : Real{};
    search.share = takes_detour ? search.share : search.next_share;
    for (Real& inverse : state.inverse_curvatures)
      inverse = is_stuck || takes_detour ? Real{} : inverse;

    const Real lower = state.damping > 1e-4 ? state.damping / 8 : Real{};
    const Real higher = larger(4.0 * state.damping, is_stuck ? each<Real>(0.3) : each<Real>(0.01));
    state.damping =
        accepts ? (is_stuck || search.rejections > 1.0 ? higher : lower) : state.damping;
    state.nll = accepts ? reached : state.nll;
    search.rejections = accepts || takes_detour ? Real{} : search.rejections + 1.0;
    return accepts;
  }

  /// Sets `step_`, and returns what it should gain.
  Real newton_step(const Lanes& near) {
    evaluator_.set_inverse_weights(near, solver_.inverse_weights);
    Lanes holds_others{};
    for (std::size_t p = 0; p < size_; ++p) {
      const Real stated = evaluator_.constraint_curvature[p];
      const Real fisher = evaluator_.fisher[p];
      Real diagonal =
          larger(stated + evaluator_.model.residual_curvature[p], near ? 0.2 * stated : stated);
      // The floor lets a parameter without a constraint through the solve.
      diagonal =
          larger(diagonal, (1e-8 * fisher) + 1e-100) + (state_->damping * (diagonal + fisher));
      const Lanes is_held =
          (x_[p] <= low_[p] && gradient_[p] >= 0.0) || (x_[p] >= high_[p] && gradient_[p] <= 0.0);
      holds_others = holds_others || (is_held != (solver_.inverse_diagonal[p] == 0.0));
      solver_.diagonal[p] = diagonal;
      solver_.inverse_diagonal[p] = 1.0 / diagonal;
      hold(p, is_held);
      step_[p] = -gradient_[p];
    }
    solver_.factorise();

    std::array<Real, history> shares{};
    std::array<bool, history> is_used{};
    for (std::size_t i = 0; i < history; ++i) {
      Real& inverse = state_->inverse_curvatures[i];
      inverse = holds_others ? Real{} : inverse;
      is_used[i] = any(inverse != 0.0);
      if (!is_used[i]) continue;
      shares[i] = inverse * dot(past_steps_[i], step_);
      for (std::size_t p = 0; p < size_; ++p) step_[p] -= shares[i] * past_gradient_changes_[i][p];
    }
    for (std::size_t p = 0; p < size_; ++p) step_[p] *= solver_.inverse_diagonal[p];
    solver_.solve(step_);
    for (std::size_t i = history; i-- > 0;) {
      if (!is_used[i]) continue;
      const Real share =
          shares[i] - (state_->inverse_curvatures[i] * dot(past_gradient_changes_[i], step_));
      for (std::size_t p = 0; p < size_; ++p) step_[p] += share * past_steps_[i][p];
    }
    return -0.5 * dot(gradient_, step_);
  }

  void hold(std::size_t p, const Lanes& which) {
    solver_.diagonal[p] =
        which ? 1e30 * (solver_.diagonal[p] + evaluator_.fisher[p]) : solver_.diagonal[p];
    solver_.inverse_diagonal[p] = which ? Real{} : solver_.inverse_diagonal[p];
  }

  /// The newest is first. `change` is the step times the change of the gradient.
  void remember_step(const Lanes& wanted, const Real& change, const Real& promised) {
    const Lanes is_useful = wanted && change > 0.01 * promised;
    if (!any(is_useful)) return;
    for (std::size_t i = history - 1; i > 0; --i) {
      std::swap(past_steps_[i], past_steps_[i - 1]);
      std::swap(past_gradient_changes_[i], past_gradient_changes_[i - 1]);
      state_->inverse_curvatures[i] = state_->inverse_curvatures[i - 1];
    }
    state_->inverse_curvatures[0] = is_useful ? 1.0 / change : Real{};
    for (std::size_t p = 0; p < size_; ++p) {
      past_steps_[0][p] = is_useful ? x_[p] - origin_[p] : Real{};
      past_gradient_changes_[0][p] = is_useful ? gradient_[p] - origin_gradient_[p] : Real{};
    }
  }

  /// The step cut to the bounds. A divisor, or the mean of a count, goes at most nine tenths of the
  /// way to where the NLL is infinite.
  [[nodiscard]] Real allowed(std::size_t p, const Real& step) const {
    const Likelihood::Parameter& parameter = likelihood_.parameters[p];
    Real down = low_[p] - x_[p];
    Real up = high_[p] - x_[p];
    const double total = parameter.auxiliary.size;
    if (parameter.auxiliary.law == Auxiliary::Law::binomial)
      up = evaluator_.auxiliary[p] < total ? 0.9 * up : up;
    if (parameter.auxiliary.is_count())
      down = evaluator_.auxiliary[p] > 0.0 ? larger(down, -0.9 * x_[p]) : down;
    if (parameter.is_divisor && !parameter.auxiliary.is_normal()) down = larger(down, -0.9 * x_[p]);
    return smaller(larger(step, down), up);
  }

  /// Holds the parameter that meets a bound first where it does, and solves for the others again.
  void keep_within_bounds(const Lanes& active) {
    constexpr int rounds = 3;
    Real* step = step_;
    Lanes has_crossed{};
    for (int round = 0; round < rounds; ++round) {
      Lanes crosses{};
      for (std::size_t p = 0; p < size_; ++p) crosses = crosses || allowed(p, step[p]) != step[p];
      crosses = crosses && active;
      if (!any(crosses)) break;
      has_crossed = has_crossed || crosses;
      // The last round holds all that cross.
      Real first = each<Real>(1);
      for (std::size_t p = 0; p < size_ && round + 1 < rounds; ++p) {
        const Real cut = allowed(p, step[p]);
        if (any(cut != step[p])) first = cut != step[p] ? smaller(first, cut / step[p]) : first;
      }
      for (std::size_t p = 0; p < size_; ++p) {
        const Real cut = allowed(p, step[p]);
        hold(p, crosses && cut != step[p] && magnitude(cut) <= 1.001 * first * magnitude(step[p]));
        pinned_step_[p] =
            solver_.inverse_diagonal[p] == 0.0 ? cut : -solver_.inverse_diagonal[p] * gradient_[p];
      }
      solver_.factorise();
      solver_.solve(step = pinned_step_);
    }
    if (step == step_) return;
    for (std::size_t p = 0; p < size_; ++p) pinned_step_[p] = allowed(p, pinned_step_[p]);
    const Lanes descends = has_crossed && dot(gradient_, pinned_step_) < 0.0;
    for (std::size_t p = 0; p < size_; ++p)
      step_[p] = descends ? pinned_step_[p] : allowed(p, step_[p]);
  }

  /// The share of the step with which no pull leaps, and no mean falls too far.
  Real longest_share() {
    Real excess = each<Real>(1);
    for (std::size_t r = 0; r < likelihood_.jacobian.row_count; ++r) mean_changes_[r] = Real{};
    for (std::size_t p = 0; p < size_; ++p) {
      solver_.add_column(p, step_[p], mean_changes_);
      if (likelihood_.parameters[p].auxiliary.is_normal() && any(magnitude(step_[p]) > 3.0))
        excess = larger(excess, magnitude(step_[p]) / (3.0 + magnitude(x_[p])));
    }
    for (std::size_t c = 0; c < likelihood_.channels; ++c) {
      const Real room = evaluator_.room_to_fall(c);
      if (any(-mean_changes_[c] > room)) excess = larger(-mean_changes_[c] / room, excess);
    }
    return 1.0 / excess;
  }

  void begin_line_search(const Lanes& which) {
    for (std::size_t p = 0; p < size_; ++p) {
      origin_[p] = which ? x_[p] : origin_[p];
      origin_gradient_[p] = which ? gradient_[p] : origin_gradient_[p];
      direction_[p] = which ? step_[p] : direction_[p];
    }
  }

  void move(const Real& share, const Lanes& on_detour, const Real& detour_share) {
    for (std::size_t p = 0; p < size_; ++p) {
      const Real from = on_detour ? x_[p] : origin_[p];
      const Real step = on_detour     ? detour_share * step_[p]
                        : share > 0.0 ? share * direction_[p]
                                      : Real{};
      // A step to a bound ends exactly on it.
      x_[p] = step <= low_[p] - from ? low_[p] : step >= high_[p] - from ? high_[p] : from + step;
    }
  }

  const Likelihood& likelihood_;
  const Poll* poll_;
  std::size_t size_;
  Arena arena_;
  Evaluator<Real> evaluator_;
  StepSolver<Real> solver_;
  Real* x_;
  Real* gradient_;
  State* state_;
  Real *mean_changes_, *jump_targets_, *jump_gains_;
  /// By parameter. The line search runs from the origin along the direction.
  Real *low_{}, *high_{}, *origin_{}, *origin_gradient_{}, *direction_{}, *step_{}, *pinned_step_{};
  std::array<Real*, history> past_steps_{}, past_gradient_changes_{};
};

}  // namespace
}  // namespace polestat::detail
