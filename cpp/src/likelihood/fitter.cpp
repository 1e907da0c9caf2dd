#include "likelihood/fitter.hpp"

#include <algorithm>
#include <cmath>

namespace polestat::detail {
namespace {

using Index = Likelihood::Index;
using Kind = Likelihood::Multiplier::Kind;

/// Stands for a mean of zero, where events are impossible, and what that adds to the misfit.
constexpr double least_mean = 1e-100;
constexpr double impossible = 1e6;
/// The sides of a kink end this near it, so that a parameter's sign always tells its side.
constexpr double beside_zero = 1e-100;

/// The arrays that a descent works in. Laying them out without memory gives their size.
struct Scratch {
  POLESTAT_INLINE Scratch(const Likelihood& l, Vec* memory) {
    const auto take = [&](std::size_t count) {
      return memory == nullptr ? (size += count, nullptr) : std::exchange(memory, memory + count);
    };
    const std::size_t rows = l.row_starts.size() - 1;
    const std::size_t order = l.solve_rows ? rows : l.shared.size();
    for (Vec** by_parameter : {&low, &high, &open_low, &open_high, &stiffness, &bend, &fisher,
                               &diagonal, &inverse, &base, &step, &before, &kept, &side}) {
      *by_parameter = take(l.parameters.size());
    }
    for (Vec** by_row : {&residual, &slack, &load, &force, &weight}) *by_row = take(rows);
    for (Vec** by_multiplier : {&value, &slope, &curvature, &prefix})
      *by_multiplier = take(l.multipliers.size());
    for (Vec** by_slot : {&jacobian, &second}) *by_slot = take(l.slots.size());
    for (Vec** by_sum : {&sums, &adjoint}) *by_sum = take(l.sums);
    product = take(l.products.size());
    matrix = take(order * (order + 1) / 2);
    solution = take(order);
    pivots = take(order);
  }

  std::size_t size = 0;
  Vec *low{}, *high{}, *open_low{}, *open_high{}, *stiffness{}, *bend{}, *fisher{}, *diagonal{},
      *inverse{}, *base{}, *step{}, *before{}, *kept{}, *side{};
  Vec *residual{}, *slack{}, *load{}, *force{}, *weight{};
  Vec *value{}, *slope{}, *curvature{}, *prefix{};
  Vec *jacobian{}, *second{}, *sums{}, *adjoint{}, *product{};
  Vec *matrix{}, *solution{}, *pivots{};
};

POLESTAT_INLINE Vec& lower_triangle(Vec* matrix, std::size_t i, std::size_t j) {
  return i >= j ? matrix[(i * (i + 1) / 2) + j] : matrix[(j * (j + 1) / 2) + i];
}

/// Solves a positive definite system in place, by L D L'. `pivots` receives 1 / D.
POLESTAT_INLINE void solve_symmetric(Vec* matrix, Vec* x, Vec* pivots, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) {
    Vec* row = &lower_triangle(matrix, i, 0);
    for (std::size_t j = 1; j < i; ++j) {
      const Vec* above = &lower_triangle(matrix, j, 0);
      Vec sum = row[j];
      for (std::size_t k = 0; k < j; ++k) sum -= row[k] * above[k];
      row[j] = sum;
    }
    Vec pivot = row[i];
    for (std::size_t j = 0; j < i; ++j) {
      const Vec scaled = row[j] * pivots[j];
      pivot -= row[j] * scaled;
      row[j] = scaled;
      x[i] -= scaled * x[j];
    }
    // Rounding must not turn a pivot negative.
    pivots[i] = 1.0 / larger(pivot, 1e-15 * row[i]);
  }
  for (std::size_t i = 0; i < size; ++i) x[i] *= pivots[i];
  for (std::size_t i = size; i-- > 0;) {
    const Vec* row = &lower_triangle(matrix, i, 0);
    for (std::size_t j = 0; j < i; ++j) x[j] -= row[j] * x[i];
  }
}

}  // namespace

class Descent {
 public:
  POLESTAT_INLINE explicit Descent(Fitter& fitter)
      : f_(fitter),
        l_(fitter.likelihood),
        s_(l_, fitter.scratch_),
        size_(l_.parameters.size()),
        rows_(l_.row_starts.size() - 1) {}

  /// The misfit, with its gradient and what the Hessian is made of.
  POLESTAT_INLINE Vec evaluate() {
    multiply();
    differentiate();
    Vec misfit = add_constraints();
    for (std::size_t c = 0; c < l_.channels; ++c) misfit += add_channel(c);
    for (std::size_t i = 0; i < l_.correlations.size(); ++i) misfit += add_correlation(i);
    return *f_.misfit_ = misfit;
  }

  /// A kink is a bound, so each side of it is fitted in turn.
  POLESTAT_INLINE void minimise(Range signal, double tolerance, int most_steps) {
    for (std::size_t p = 0; p < size_; ++p)
      s_.side[p] = f_.parameters[p] < 0.0 ? each(-1) : each(1);
    Vec least{};
    Mask converged{};
    bool improved = false;
    // The first trial flips nothing. Each later one flips a kinked parameter, in rounds.
    for (std::size_t trial = 0, flipped = size_; trial < 4 * size_; ++trial) {
      if (flipped < size_) flip(flipped);
      set_bounds(signal);
      const Mask found = descend(tolerance, most_steps);
      const Mask better = trial == 0 ? ~Mask{} : found & (*f_.misfit_ < least - tolerance);
      converged = trial == 0 ? found : converged & found;
      least = better ? *f_.misfit_ : least;
      improved = improved || (trial > 0 && any(better));
      if (trial > 0) keep_if(better, flipped);
      flipped = next_kink(flipped < size_ ? flipped + 1 : 0);
      if (flipped == size_ && std::exchange(improved, false)) flipped = next_kink(0);
      if (flipped == size_) {
        if (trial > 0) evaluate();
        break;
      }
    }
    *f_.converged_ = converged ? each(1) : Vec{};
  }

 private:
  [[nodiscard]] POLESTAT_INLINE std::size_t next_kink(std::size_t p) const {
    while (p < size_ && !(l_.parameters[p].kinked && l_.parameters[p].range.low < 0)) ++p;
    return p;
  }

  POLESTAT_INLINE void flip(std::size_t p) {
    for (std::size_t q = 0; q < size_; ++q) s_.kept[q] = f_.parameters[q];
    s_.side[p] = -s_.side[p];
  }

  POLESTAT_INLINE void keep_if(const Mask& better, std::size_t flipped) {
    for (std::size_t p = 0; p < size_; ++p)
      f_.parameters[p] = better ? f_.parameters[p] : s_.kept[p];
    s_.side[flipped] = better ? s_.side[flipped] : -s_.side[flipped];
  }

  POLESTAT_INLINE void set_bounds(Range signal) {
    for (std::size_t p = 0; p < size_; ++p) {
      const Likelihood::Unknown& unknown = l_.parameters[p];
      const Range range = unknown.constraint != nullptr ? unknown.range : signal;
      s_.low[p] = each(range.low);
      s_.high[p] = each(range.high);
      if (unknown.kinked) {
        s_.low[p] = s_.side[p] > 0.0 ? larger(s_.low[p], each(beside_zero)) : s_.low[p];
        s_.high[p] = s_.side[p] < 0.0 ? each(-beside_zero) : s_.high[p];
      }
      f_.parameters[p] = smaller(larger(f_.parameters[p], s_.low[p]), s_.high[p]);
      // A count of events makes the bounds of its mean impossible, so a step only approaches them.
      s_.open_low[p] = s_.open_high[p] = Vec{};
      if (unknown.constraint == nullptr || unknown.normal) continue;
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const auto is_open = [&](double end) {
          return is_finite(end) &&
                 unknown.constraint->penalty(end, f_.auxiliary[p][lane]).value == infinity;
        };
        s_.open_low[p][lane] = is_open(range.low) ? 1 : 0;
        s_.open_high[p][lane] = is_open(range.high) ? 1 : 0;
      }
      const Vec inside = smaller(each(1e-3), (s_.high[p] - s_.low[p]) / 2);
      f_.parameters[p] +=
          ((s_.open_low[p] > 0.0) & (f_.parameters[p] == s_.low[p])) ? inside : Vec{};
      f_.parameters[p] -=
          ((s_.open_high[p] > 0.0) & (f_.parameters[p] == s_.high[p])) ? inside : Vec{};
    }
  }

  /// Returns the lanes that converged.
  POLESTAT_INLINE Mask descend(double tolerance, int most_steps) {
    // The deviance of n events is rounded by about 1e-16 n.
    Vec noise = each(1);
    for (std::size_t c = 0; c < l_.channels; ++c) noise += f_.counts[c];
    Vec misfit = evaluate();
    Vec damping{};
    Mask near{};
    Mask done{};
    for (int step = 0; step < most_steps; ++step) {
      if (step % 8 == 7 || l_.slots.size() > 1000) check_in(f_.poll_);
      prepare(near, damping);
      solve();
      const Vec gain = expected_gain();
      const Vec rounding = 1e-15 * (noise + magnitude(misfit));
      done |= (gain >= -rounding) & (gain * (1.0 + damping) < tolerance);
      if (!any(~done)) break;
      if (pin_at_bounds()) solve();
      const Vec promised = take_step(done);
      const Vec reached = evaluate();
      const Mask failed = ~(reached <= misfit + rounding);
      // Where rounding hides the change of the misfit, the slopes at both ends of the step tell it.
      const Mask hidden = ~done & (promised < 100.0 * rounding);
      Vec gained = misfit - reached;
      if (any(hidden)) gained = hidden ? promised + expected_gain() : gained;
      const Mask poor = failed | (gained < 0.25 * promised);
      damping = done             ? damping
                : poor           ? larger(8.0 * damping, each(0.05))
                : damping > 1e-4 ? damping / 6
                                 : Vec{};
      near = gain < 0.1;
      misfit = failed ? misfit : reached;
      if (!any(failed)) continue;
      for (std::size_t p = 0; p < size_; ++p)
        f_.parameters[p] = failed ? s_.before[p] : f_.parameters[p];
      evaluate();
    }
    return done;
  }

  POLESTAT_INLINE void multiply() {
    for (Index i = 0; i < l_.sums; ++i) s_.sums[i] = Vec{};
    Index e = 0;
    Index m = 0;
    for (std::size_t t = 0; t < l_.products.size(); ++t) {
      const Likelihood::Product& product = l_.products[t];
      Vec running = each(product.coefficient);
      if (e < product.exponents_end) {
        Vec exponent{};
        for (; e < product.exponents_end; ++e)
          exponent += l_.exponents[e].slope * f_.parameters[l_.exponents[e].parameter];
        running *= exponential(smaller(larger(exponent, each(-200)), each(200)));
      }
      for (; m < product.multipliers_end; ++m) {
        set_multiplier(m);
        s_.prefix[m] = running;
        running *= s_.value[m];
      }
      s_.product[t] = running;
      s_.sums[product.sum] += running;
    }
  }

  POLESTAT_INLINE void set_multiplier(Index m) {
    const Likelihood::Multiplier& own = l_.multipliers[m];
    if (own.kind == Kind::sum) {
      s_.value[m] = s_.sums[own.source];
    } else if (own.kind == Kind::line) {
      s_.value[m] = own.offset + (own.slope * f_.parameters[own.source]);
      s_.slope[m] = each(own.slope);
    } else {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const Curved curve = own.constraint->value(f_.parameters[own.source][lane]);
        s_.value[m][lane] = curve.value;
        s_.slope[m][lane] = curve.slope;
        s_.curvature[m][lane] = curve.curvature;
      }
    }
  }

  /// The means' first and second derivatives by each parameter, from the last product to the first.
  POLESTAT_INLINE void differentiate() {
    for (std::size_t i = 0; i < l_.slots.size(); ++i) s_.jacobian[i] = s_.second[i] = Vec{};
    for (std::size_t c = 0; c < l_.channels; ++c) s_.adjoint[c] = each(1);
    for (std::size_t t = l_.products.size(); t-- > 0;) {
      const Likelihood::Product& product = l_.products[t];
      const Likelihood::Product first = t > 0 ? l_.products[t - 1] : Likelihood::Product{};
      Vec suffix = s_.adjoint[product.sum];
      const Vec whole = suffix * s_.product[t];
      for (Index e = first.exponents_end; e < product.exponents_end; ++e) {
        const Likelihood::Exponent& exponent = l_.exponents[e];
        s_.jacobian[exponent.slot] += exponent.slope * whole;
        s_.second[exponent.slot] += square(exponent.slope) * whole;
      }
      for (Index m = product.multipliers_end; m-- > first.multipliers_end;) {
        const Likelihood::Multiplier& own = l_.multipliers[m];
        const Vec others = s_.prefix[m] * suffix;
        suffix *= s_.value[m];
        if (own.kind == Kind::sum) {
          s_.adjoint[own.source] = others;
          continue;
        }
        s_.jacobian[own.slot] += others * s_.slope[m];
        if (own.kind == Kind::curve) s_.second[own.slot] += others * s_.curvature[m];
      }
    }
  }

  POLESTAT_INLINE Vec add_constraints() {
    Vec sum{};
    for (std::size_t p = 0; p < size_; ++p) {
      const Likelihood::Unknown& unknown = l_.parameters[p];
      f_.gradient[p] = s_.stiffness[p] = s_.bend[p] = s_.fisher[p] = Vec{};
      if (unknown.follows) {
        // Its row holds the rest of its stiffness. A little more does a step no harm.
        s_.stiffness[p] = each(1e-3);
      } else if (unknown.normal) {
        f_.gradient[p] = f_.parameters[p] - f_.auxiliary[p];
        s_.stiffness[p] = each(1);
        sum += 0.5 * f_.gradient[p] * f_.gradient[p];
      } else if (unknown.constraint != nullptr) {
        for (std::size_t lane = 0; lane < lanes; ++lane) {
          const Curved penalty =
              unknown.constraint->penalty(f_.parameters[p][lane], f_.auxiliary[p][lane]);
          sum[lane] += penalty.value;
          f_.gradient[p][lane] = penalty.slope;
          s_.stiffness[p][lane] = penalty.curvature;
        }
      }
    }
    return sum;
  }

  POLESTAT_INLINE Vec add_channel(std::size_t c) {
    const Vec n = f_.counts[c];
    const Mask empty = n == 0.0;
    const Vec mean = f_.means[c] = larger(s_.sums[c], each(least_mean));
    // Without events, the information is that of a small mean however small it is.
    const Vec information = 1.0 / (empty ? larger(mean, each(0.1)) : mean);
    const Vec ratio = n * information;
    s_.residual[c] = 1.0 - ratio;
    for (Index i = l_.row_starts[c]; i < l_.row_starts[c + 1]; ++i) {
      const Index p = l_.slots[i].parameter;
      f_.gradient[p] += s_.residual[c] * s_.jacobian[i];
      s_.bend[p] += s_.residual[c] * s_.second[i];
      s_.fisher[p] += information * s_.jacobian[i] * s_.jacobian[i];
    }
    const Vec deviance = (mean - n) + (n * logarithm(empty ? each(1) : ratio));
    return deviance + ((~empty & (mean == least_mean)) ? each(impossible) : Vec{});
  }

  /// The penalty of the second pull, given the first.
  POLESTAT_INLINE Vec add_correlation(std::size_t i) {
    const auto& [first, second, copula] = l_.correlations[i];
    const std::size_t row = l_.channels + i;
    // At a correlation of 1 this leaves the pulls 1e-4 of play, and the misfit 1e-8 too low.
    const double variance = std::max(square(copula.width), 1e-8);
    const Vec own = (f_.parameters[second] - f_.auxiliary[second]) -
                    (copula.rho * (f_.parameters[first] - f_.auxiliary[first]));
    s_.jacobian[l_.row_starts[row]] = each(-copula.rho);
    s_.jacobian[l_.row_starts[row] + 1] = each(1);
    s_.slack[row] = each(variance);
    f_.gradient[first] -= copula.rho * own / variance;
    f_.gradient[second] += own / variance;
    return 0.5 * own * own / variance;
  }

  /// Sets D, and 1 / W as the rows' `slack`. Far from the minimum, Fisher's expected information
  /// gives better steps; `near` it, the observed one converges faster.
  POLESTAT_INLINE void prepare(const Mask& near, const Vec& damping) {
    for (std::size_t c = 0; c < l_.channels; ++c) {
      const Mask empty = f_.counts[c] == 0.0;
      const Vec mean = empty ? larger(f_.means[c], each(0.1)) : f_.means[c];
      s_.slack[c] = near ? mean * mean / larger(f_.counts[c], 1e-9 * mean) : mean;
    }
    for (std::size_t p = 0; p < size_; ++p) {
      Vec own = s_.stiffness[p];
      own = near ? larger(own + s_.bend[p], 0.2 * own) : own;
      // The floor lets a parameter without a constraint through the solve.
      own = larger(own, (1e-8 * s_.fisher[p]) + 1e-100) + (damping * (own + s_.fisher[p]));
      const Vec gradient = f_.gradient[p];
      const Mask held = ((f_.parameters[p] <= s_.low[p]) & (gradient >= 0.0)) |
                        ((f_.parameters[p] >= s_.high[p]) & (gradient <= 0.0));
      s_.diagonal[p] = own;
      s_.inverse[p] = held ? Vec{} : 1.0 / own;
      s_.base[p] = -s_.inverse[p] * gradient;
    }
  }

  /// step = base - inverse J' force, where force = W J step.
  POLESTAT_INLINE void solve() {
    if (l_.solve_rows) {
      solve_for_rows();
    } else {
      solve_for_shared();
    }
    for (std::size_t p = 0; p < size_; ++p) {
      const std::vector<Index>& slots = l_.parameters[p].slots;
      if (!l_.solve_rows && slots.size() > 1) {
        s_.step[p] = s_.inverse[p] == 0.0 ? s_.base[p] : s_.solution[l_.place[p]];
        continue;
      }
      Vec pull{};
      for (const Index i : slots) pull += s_.jacobian[i] * s_.force[l_.slots[i].row];
      s_.step[p] = s_.base[p] - (s_.inverse[p] * pull);
    }
  }

  /// (1 / W + J inverse J') force = J base.
  POLESTAT_INLINE void solve_for_rows() {
    for (std::size_t i = 0; i < rows_ * (rows_ + 1) / 2; ++i) s_.matrix[i] = Vec{};
    for (std::size_t r = 0; r < rows_; ++r) {
      lower_triangle(s_.matrix, r, r) = s_.slack[r];
      s_.force[r] = Vec{};
    }
    for (std::size_t p = 0; p < size_; ++p) {
      const std::vector<Index>& slots = l_.parameters[p].slots;
      for (std::size_t a = 0; a < slots.size(); ++a) {
        const Index r = l_.slots[slots[a]].row;
        const Vec scaled = s_.jacobian[slots[a]] * s_.inverse[p];
        s_.force[r] += s_.jacobian[slots[a]] * s_.base[p];
        Vec* row = &lower_triangle(s_.matrix, r, 0);
        for (std::size_t b = 0; b <= a; ++b)
          row[l_.slots[slots[b]].row] += scaled * s_.jacobian[slots[b]];
      }
    }
    solve_symmetric(s_.matrix, s_.force, s_.pivots, rows_);
  }

  /// The parameters of one row alone only add to its slack, which leaves the shared ones to solve.
  POLESTAT_INLINE void solve_for_shared() {
    const std::size_t order = l_.shared.size();
    const auto is_shared = [&](Index slot) {
      return l_.parameters[l_.slots[slot].parameter].slots.size() > 1;
    };
    for (std::size_t i = 0; i < order * (order + 1) / 2; ++i) s_.matrix[i] = Vec{};
    for (std::size_t i = 0; i < order; ++i) {
      const Index p = l_.shared[i];
      const Vec stiff =
          s_.inverse[p] == 0.0 ? 1e30 * (s_.diagonal[p] + s_.fisher[p]) : s_.diagonal[p];
      lower_triangle(s_.matrix, i, i) = stiff;
      s_.solution[i] = stiff * s_.base[p];
    }
    for (std::size_t r = 0; r < rows_; ++r) {
      Vec slack = s_.slack[r];
      Vec load{};
      for (Index i = l_.row_starts[r]; i < l_.row_starts[r + 1]; ++i) {
        if (is_shared(i)) continue;
        slack += s_.jacobian[i] * s_.jacobian[i] * s_.inverse[l_.slots[i].parameter];
        load += s_.jacobian[i] * s_.base[l_.slots[i].parameter];
      }
      const Vec weight = s_.weight[r] = 1.0 / slack;
      s_.load[r] = load;
      for (Index i = l_.row_starts[r]; i < l_.row_starts[r + 1]; ++i) {
        if (!is_shared(i)) continue;
        const Index a = l_.place[l_.slots[i].parameter];
        const Vec scaled = weight * s_.jacobian[i];
        s_.solution[a] -= scaled * load;
        for (Index j = l_.row_starts[r]; j <= i; ++j) {
          if (is_shared(j))
            lower_triangle(s_.matrix, a, l_.place[l_.slots[j].parameter]) +=
                scaled * s_.jacobian[j];
        }
      }
    }
    solve_symmetric(s_.matrix, s_.solution, s_.pivots, order);
    for (std::size_t r = 0; r < rows_; ++r) {
      Vec load = s_.load[r];
      for (Index i = l_.row_starts[r]; i < l_.row_starts[r + 1]; ++i) {
        if (is_shared(i)) load += s_.jacobian[i] * s_.solution[l_.place[l_.slots[i].parameter]];
      }
      s_.force[r] = load * s_.weight[r];
    }
  }

  [[nodiscard]] POLESTAT_INLINE Vec expected_gain() const {
    Vec sum{};
    for (std::size_t p = 0; p < size_; ++p) sum -= f_.gradient[p] * s_.step[p];
    return 0.5 * sum;
  }

  /// The step cut to the bounds, or to nine tenths of the way to an open one.
  [[nodiscard]] POLESTAT_INLINE Vec allowed(std::size_t p, const Vec& step) const {
    const Vec down = (s_.low[p] - f_.parameters[p]) * (1.0 - (0.1 * s_.open_low[p]));
    const Vec up = (s_.high[p] - f_.parameters[p]) * (1.0 - (0.1 * s_.open_high[p]));
    return smaller(larger(step, down), up);
  }

  /// Holds each parameter that would cross a bound there, and says whether any would.
  POLESTAT_INLINE bool pin_at_bounds() {
    Mask crossed{};
    for (std::size_t p = 0; p < size_; ++p) {
      const Vec step = allowed(p, s_.step[p]);
      const Mask crosses = step != s_.step[p];
      s_.inverse[p] = crosses ? Vec{} : s_.inverse[p];
      s_.base[p] = crosses ? step : s_.base[p];
      crossed |= crosses;
    }
    return any(crossed);
  }

  /// Shortens the step so that no pull leaps and no mean with events falls below a tenth of itself.
  /// Returns about what it should gain.
  POLESTAT_INLINE Vec take_step(const Mask& done) {
    Vec excess = each(1);
    for (std::size_t p = 0; p < size_; ++p) {
      s_.step[p] = done ? Vec{} : allowed(p, s_.step[p]);
      if (l_.parameters[p].normal && any(magnitude(s_.step[p]) > 3.0))
        excess = larger(excess, magnitude(s_.step[p]) / (3.0 + magnitude(f_.parameters[p])));
    }
    for (std::size_t c = 0; c < l_.channels; ++c) {
      Vec fall{};
      for (Index i = l_.row_starts[c]; i < l_.row_starts[c + 1]; ++i)
        fall -= s_.jacobian[i] * s_.step[l_.slots[i].parameter];
      const Vec room = 0.9 * f_.means[c];
      const Mask too_far = (f_.counts[c] > 0.0) & (fall > room);
      if (any(too_far)) excess = too_far ? larger(excess, fall / room) : excess;
    }
    const Vec share = 1.0 / excess;
    for (std::size_t p = 0; p < size_; ++p) {
      s_.before[p] = f_.parameters[p];
      const Vec step = s_.step[p] *= share;
      // A step to a bound ends exactly on it.
      const Vec to = f_.parameters[p] + step;
      f_.parameters[p] = step <= s_.low[p] - s_.before[p]    ? s_.low[p]
                         : step >= s_.high[p] - s_.before[p] ? s_.high[p]
                                                             : to;
    }
    return expected_gain();
  }

  Fitter& f_;
  const Likelihood& l_;
  Scratch s_;
  std::size_t size_;
  std::size_t rows_;
};

namespace {

/// Without steps, it only evaluates.
POLESTAT_INLINE void run(Fitter& fitter, Range signal, double tolerance, int most_steps) {
  Descent descent(fitter);
  if (most_steps > 0) {
    descent.minimise(signal, tolerance, most_steps);
  } else {
    descent.evaluate();
  }
}

}  // namespace

Arena::Arena(std::size_t size)
    : memory_(::operator new(size * sizeof(Vec), alignment)),
      next_(static_cast<Vec*>(memory_.get())) {
  std::memset(memory_.get(), 0, size * sizeof(Vec));
}

Fitter::Fitter(const Likelihood& own, const Poll* poll)
    : likelihood(own),
      arena_((2 * own.channels) + (3 * own.parameters.size()) + 2 + Scratch(own, nullptr).size),
      poll_(poll),
      counts(arena_.take(own.channels)),
      means(arena_.take(own.channels)),
      auxiliary(arena_.take(own.parameters.size())),
      parameters(arena_.take(own.parameters.size())),
      gradient(arena_.take(own.parameters.size())),
      misfit_(arena_.take(1)),
      converged_(arena_.take(1)),
      scratch_(arena_.take(0)) {}

void Fitter::minimise(Range signal, double tolerance, int most_steps) {
  static const auto fastest = Compiled<run>::fastest();
  fastest(*this, signal, tolerance, most_steps);
}

void Fitter::evaluate() { minimise({}, 0, 0); }

}  // namespace polestat::detail
