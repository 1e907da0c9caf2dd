#include "likelihood/covariance.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace polestat::detail {
namespace {

using Matrix = Covariance::Matrix;

/// Up to this many parameters of single rows, the full matrix takes no time. It is also the more
/// exact, since each of its elements is the mean of two differences.
constexpr std::size_t most_local_in_core = 100;

/// About the error that the signal would have if all other parameters were known.
double least_signal_error(const Likelihood& likelihood, const BatchFitter& there) {
  double information = 0;
  const Span column = likelihood.jacobian.column(likelihood.signal());
  for (Index i = column.first; i < column.end; ++i) {
    const double mean = there.means(likelihood.jacobian.rows[i], 0);
    information += square(there.jacobian(i, 0)) / std::max(mean, 1e-4);
  }
  return information > 0 ? 1 / std::sqrt(information) : 0;
}

double weighted_sum(const Slopes& slopes, const Point& vector) {
  double sum = 0;
  for (const auto& [p, slope] : slopes) sum += slope * vector[p];
  return sum;
}

Point dense(const Slopes& slopes, std::size_t size) {
  Point vector(size);
  for (const auto& [p, slope] : slopes) vector[p] = slope;
  return vector;
}

double element(const Slopes& slopes, std::size_t parameter) {
  const auto found =
      std::lower_bound(slopes.begin(), slopes.end(), parameter,
                       [](const Slope& slope, std::size_t p) { return slope.parameter < p; });
  return found != slopes.end() && found->parameter == parameter ? found->value : 0;
}

Point elements(const Slopes& slopes, const std::vector<std::size_t>& parameters) {
  Point values;
  values.reserve(parameters.size());
  for (const std::size_t p : parameters) values.push_back(element(slopes, p));
  return values;
}

double squared_length(const Slopes& slopes) {
  double sum = 0;
  for (const Slope& slope : slopes) sum += square(slope.value);
  return sum;
}

void add_outer_product(Matrix& matrix, double weight, const Point& left, const Point& right) {
  for (std::size_t p = 0; p < left.size(); ++p) {
    const double factor = weight * left[p];
    if (factor == 0) continue;
    for (std::size_t q = 0; q < right.size(); ++q) matrix[p][q] += factor * right[q];
  }
}

/// One step of Gauss and Jordan's inversion in place. Further columns are solved for.
void sweep(Matrix& matrix, std::size_t p) {
  const double pivot = std::exchange(matrix[p][p], 1);
  for (double& entry : matrix[p]) entry /= pivot;
  for (std::size_t q = 0; q < matrix.size(); ++q) {
    const double factor = q == p ? 0 : std::exchange(matrix[q][p], 0);
    if (factor == 0) continue;
    for (std::size_t k = 0; k < matrix[p].size(); ++k) matrix[q][k] -= factor * matrix[p][k];
  }
}

/// Whether a parameter keeps some of its diagonal element once those before it may follow it.
bool has_curvature(const Likelihood::Parameter& parameter, double pivot, double diagonal) {
  // A pull always has its constraint, however small a share of its curvature that is.
  return diagonal > 0 && pivot > (parameter.auxiliary.is_normal() ? 1e-11 : 1e-7) * diagonal;
}

/// The NLL minus each wall's force times its mean. A wall keeps the mean of an empty channel at
/// zero, and its force is Lagrange's multiplier, which balances the gradient.
class Lagrangian {
 public:
  Lagrangian(const Likelihood& likelihood, const Data& data, const Point& minimum,
             bool frees_signal, const Poll& poll)
      : likelihood_(likelihood),
        search_(likelihood_, &poll),
        data_(data),
        minimum_(minimum),
        poll_(poll),
        forces_(likelihood.jacobian.row_count),
        walls(likelihood.jacobian.row_count) {
    for (std::size_t p = 0; p < minimum.size(); ++p) {
      const Range range = likelihood.parameters[p].range;
      is_free.push_back(range.low < minimum[p] && minimum[p] < range.high);
    }
    is_free.back() = is_free.back() && frees_signal;
    // The evaluator's own walls are soft, and their stiffness is no part of the likelihood.
    likelihood_.can_be_negative.assign(likelihood.channels, 0);
    const BatchFitter& there = search_.evaluate(data, minimum);
    signal_error_ = least_signal_error(likelihood, there);
    unbalanced_ = there.gradient.get(0, minimum.size());
    const std::vector<Slopes> slopes =
        slopes_by_channel(likelihood, there.jacobian.get(0, likelihood.jacobian.rows.size()));
    for (std::size_t c = 0; c < likelihood.channels; ++c) {
      const bool has_wall = likelihood.can_be_negative[c] != 0 || minimum.back() < 0;
      const double mean = there.means(c, 0);
      if (!has_wall || data.counts[c] > 0 || mean > 1e-6) continue;
      for (const Slope& slope : slopes[c]) {
        const bool is_at_zero = slope.parameter == likelihood.stated && minimum.back() == 0;
        if (is_free[slope.parameter] && !is_at_zero) walls[c].push_back(slope);
      }
      // A bin at the floor of a histogram is small, but so are its slopes: it holds nothing.
      if (std::sqrt(squared_length(walls[c])) < std::max(100 * mean, 1e-7)) walls[c].clear();
    }
  }

  /// Finds the force on a row's wall from parameters that act on no other row. Returns false if
  /// they hardly move its mean.
  bool balance_alone(std::size_t row, const std::vector<std::size_t>& local) {
    if (walls[row].empty()) return true;
    Slopes own;
    for (const std::size_t p : local) own.push_back({p, element(walls[row], p)});
    if (squared_length(own) < 1e-6 * squared_length(walls[row])) return false;
    press(row, weighted_sum(own, unbalanced_) / squared_length(own));
    return true;
  }

  /// Finds the forces on all other walls, by least squares.
  void balance_together() {
    std::vector<std::size_t> rows;
    for (std::size_t row = 0; row < walls.size(); ++row) {
      if (!walls[row].empty() && forces_[row] == 0) rows.push_back(row);
    }
    // The normal equations, with their right side as a last column.
    Matrix equations;
    for (const std::size_t row : rows) {
      const Point slopes = dense(walls[row], minimum_.size());
      Point& equation = equations.emplace_back();
      for (const std::size_t other : rows) equation.push_back(weighted_sum(walls[other], slopes));
      equation.push_back(dot(slopes, unbalanced_));
    }
    std::vector<bool> is_swept(rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      is_swept[i] = equations[i][i] > 1e-10 * squared_length(walls[rows[i]]);
      if (is_swept[i]) sweep(equations, i);
    }
    for (std::size_t i = 0; i < rows.size(); ++i)
      press(rows[i], is_swept[i] ? equations[i].back() : 0);
  }

  /// The change of the analytic gradient if each of these parameters moves across its `span`. So
  /// the Hessian has the means' second derivatives too.
  Point gradient_change(const std::vector<std::size_t>& moved) {
    check_in(&poll_);
    Point below = minimum_;
    Point above = minimum_;
    for (const std::size_t p : moved) {
      below[p] += span(p).low;
      above[p] += span(p).high;
    }
    Point change = gradient_at(above);
    const Point lower = gradient_at(below);
    for (std::size_t p = 0; p < change.size(); ++p) change[p] -= lower[p];
    return change;
  }

  [[nodiscard]] double step(std::size_t p) const { return span(p).high - span(p).low; }

 private:
  /// Counted from the minimum.
  [[nodiscard]] Range span(std::size_t p) const {
    const double value = minimum_[p];
    const Likelihood::Parameter& parameter = likelihood_.parameters[p];
    const bool is_signal = p == likelihood_.stated;
    const double room = std::min(value - parameter.range.low, parameter.range.high - value);
    const double scale = parameter.auxiliary.is_normal()
                             ? 1
                             : std::max({std::abs(value), is_signal ? signal_error_ : 0, 1e-2});
    const double size = std::min(1e-5 * scale, 0.01 * room);
    // A difference stays on one side of a kink, and of a signal of zero.
    const bool is_one_sided = (is_signal || parameter.has_kink) && std::abs(value) < size;
    return {is_one_sided && value >= 0 ? 0 : -size, is_one_sided && value < 0 ? 0 : size};
  }

  /// A wall that the fit does not press on is dropped.
  void press(std::size_t row, double force) {
    if (!(force > 1e-6)) return walls[row].clear();
    forces_[row] = force;
    for (const auto& [p, slope] : walls[row]) unbalanced_[p] -= force * slope;
  }

  Point gradient_at(const Point& point) {
    const BatchFitter& there = search_.evaluate(data_, point);
    const Sparsity& sparsity = likelihood_.jacobian;
    Point gradient = there.gradient.get(0, point.size());
    for (std::size_t p = 0; p < point.size(); ++p) {
      for (Index i = sparsity.column(p).first; i < sparsity.column(p).end; ++i)
        gradient[p] -= forces_[sparsity.rows[i]] * there.jacobian(i, 0);
    }
    return gradient;
  }

  Likelihood likelihood_;
  GlobalSearch search_;
  const Data& data_;
  const Point& minimum_;
  const Poll& poll_;
  double signal_error_ = 0;
  /// What the forces that are known so far leave of the gradient.
  Point unbalanced_;
  std::vector<double> forces_;

 public:
  std::vector<bool> is_free;
  /// By row: the slopes of its mean in the free parameters if it has a wall, and else none.
  std::vector<Slopes> walls;
};

/// The free parameters that act on one row alone. The Hessian has no element between two blocks.
struct LocalBlock {
  std::size_t row = 0;
  std::vector<std::size_t> members;
  /// The Hessian of the members, and for each member its elements with the core.
  Matrix within;
  Matrix with_core;
};

/// The blocks that can be eliminated, each with its own Hessian. Also balances the walls.
std::vector<LocalBlock> blocks_of(const Likelihood& likelihood, Lagrangian& lagrangian) {
  const Sparsity& sparsity = likelihood.jacobian;
  std::vector<LocalBlock> blocks(sparsity.local.size() > most_local_in_core ? sparsity.row_count
                                                                            : 0);
  std::size_t largest = 0;
  for (const Index p : sparsity.local) {
    if (blocks.empty() || !lagrangian.is_free[p] || p == likelihood.signal()) continue;
    const Index row = sparsity.rows[sparsity.column(p).first];
    blocks[row].row = row;
    blocks[row].members.push_back(p);
    largest = std::max(largest, blocks[row].members.size());
  }
  for (LocalBlock& block : blocks) {
    if (!block.members.empty() && !lagrangian.balance_alone(block.row, block.members))
      block.members.clear();
  }
  lagrangian.balance_together();
  // One difference gives a row of every block.
  for (std::size_t i = 0; i < largest; ++i) {
    std::vector<std::size_t> moved;
    for (const LocalBlock& block : blocks) {
      if (i < block.members.size()) moved.push_back(block.members[i]);
    }
    const Point change = lagrangian.gradient_change(moved);
    for (LocalBlock& block : blocks) {
      if (i >= block.members.size()) continue;
      const double step = lagrangian.step(block.members[i]);
      Point& row = block.within.emplace_back();
      for (const std::size_t p : block.members) row.push_back(change[p] / step);
    }
  }
  const auto has_no_inverse = [&](const LocalBlock& block) {
    Matrix swept = block.within;
    for (std::size_t i = 0; i < swept.size(); ++i) {
      if (!has_curvature(likelihood.parameters[block.members[i]], swept[i][i], block.within[i][i]))
        return true;
      sweep(swept, i);
    }
    return swept.empty();
  };
  blocks.erase(std::remove_if(blocks.begin(), blocks.end(), has_no_inverse), blocks.end());
  return blocks;
}

/// The Hessian of the core. The blocks get their elements with it.
Matrix core_hessian(Lagrangian& lagrangian, const std::vector<std::size_t>& core,
                    std::vector<LocalBlock>& blocks) {
  for (LocalBlock& block : blocks) block.with_core.assign(block.members.size(), Point(core.size()));
  Matrix matrix(core.size(), Point(core.size()));
  for (std::size_t k = 0; k < core.size(); ++k) {
    const Point change = lagrangian.gradient_change({core[k]});
    const double step = lagrangian.step(core[k]);
    for (std::size_t j = 0; j < core.size(); ++j) {
      const double half = 0.5 * change[core[j]] / step;
      matrix[k][j] += half;
      matrix[j][k] += half;
    }
    for (LocalBlock& block : blocks) {
      for (std::size_t i = 0; i < block.members.size(); ++i)
        block.with_core[i][k] = change[block.members[i]] / step;
    }
  }
  return matrix;
}

/// Borders a block with its wall, whose multiplier is one more variable to eliminate.
void add_wall(LocalBlock& block, const Slopes& wall, const std::vector<std::size_t>& core) {
  Point border = elements(wall, block.members);
  for (std::size_t i = 0; i < border.size(); ++i) block.within[i].push_back(border[i]);
  border.push_back(0);
  block.within.push_back(std::move(border));
  block.with_core.push_back(elements(wall, core));
}

}  // namespace

std::vector<Slopes> slopes_by_channel(const Likelihood& likelihood,
                                      const std::vector<double>& jacobian) {
  const Sparsity& sparsity = likelihood.jacobian;
  std::vector<Slopes> slopes(likelihood.channels);
  for (std::size_t p = 0; p < likelihood.parameters.size(); ++p) {
    for (Index i = sparsity.column(p).first; i < sparsity.column(p).end; ++i) {
      if (sparsity.rows[i] < slopes.size() && jacobian[i] != 0)
        slopes[sparsity.rows[i]].push_back({p, jacobian[i]});
    }
  }
  return slopes;
}

double prefit_error(const Likelihood::Parameter& parameter, bool below) {
  const Auxiliary& auxiliary = parameter.auxiliary;
  if (auxiliary.is_normal()) return below ? auxiliary.lower_width : 1;
  if (auxiliary.is_count()) {
    // A count of zero has no curvature, and is given the error of a count of one.
    const double curvature = auxiliary.penalty(auxiliary.datum, auxiliary.datum).curvature;
    const bool is_full =
        auxiliary.law == Auxiliary::Law::binomial && auxiliary.datum == auxiliary.size;
    return auxiliary.datum == 0 || is_full ? 1 : 1 / std::sqrt(curvature);
  }
  const bool is_flat = parameter.constraint != nullptr && !parameter.constraint->has_stated_range();
  return is_flat ? (parameter.range.high - parameter.range.low) / std::sqrt(12.0) : 0;
}

Covariance::Covariance(const Likelihood& likelihood) : rows_(likelihood.parameters.size()) {
  std::vector<bool> is_correlated(likelihood.signal());
  for (const Correlation& link : likelihood.correlations) {
    is_correlated[link.parameter] = true;
    for (const Correlation::Given& other : link.given) is_correlated[other.parameter] = true;
  }
  std::vector<std::size_t> core;
  for (std::size_t p = 0; p < likelihood.signal(); ++p) {
    const Likelihood::Parameter& parameter = likelihood.parameters[p];
    const double error = 0.5 * (prefit_error(parameter, true) + prefit_error(parameter, false));
    rows_[p].variance = square(error);
    if (is_correlated[p]) {
      rows_[p].follows = {{core.size(), error}};
      core.push_back(p);
    } else {
      rows_[p].own = {{p, square(error)}};
    }
  }
  // The sum over the independent scores of the moves that each one causes.
  core_.assign(core.size(), Point(core.size()));
  for (const std::size_t source : core) {
    Point scores = dense({{source, 1}}, likelihood.signal());
    correlate(likelihood.correlations, scores.data());
    Point moves;
    for (const std::size_t p : core) moves.push_back(scores[p]);
    add_outer_product(core_, 1, moves, moves);
  }
}

Covariance::Covariance(const Likelihood& likelihood, const Data& data, const Point& minimum,
                       bool frees_signal, const Poll& poll)
    : rows_(minimum.size()) {
  Lagrangian lagrangian(likelihood, data, minimum, frees_signal, poll);
  std::vector<LocalBlock> blocks = blocks_of(likelihood, lagrangian);
  Point diagonal(minimum.size());
  for (const LocalBlock& block : blocks) {
    for (std::size_t i = 0; i < block.members.size(); ++i)
      diagonal[block.members[i]] = block.within[i][i];
  }
  std::vector<std::size_t> core;
  for (std::size_t p = 0; p < minimum.size(); ++p) {
    if (!lagrangian.is_free[p] || diagonal[p] > 0) continue;
    rows_[p].follows = {{core.size(), 1}};
    core.push_back(p);
  }
  core_ = core_hessian(lagrangian, core, blocks);
  for (LocalBlock& block : blocks) {
    const Slopes wall = std::exchange(lagrangian.walls[block.row], {});
    if (!wall.empty()) add_wall(block, wall, core);
  }
  Matrix core_walls;
  for (const Slopes& wall : lagrangian.walls) {
    if (!wall.empty()) core_walls.push_back(elements(wall, core));
  }
  // Any curvature across a wall lets the inverse exist. The mean is then held exactly.
  for (const Point& wall : core_walls) add_outer_product(core_, 100, wall, wall);
  for (std::size_t k = 0; k < core.size(); ++k) diagonal[core[k]] = core_[k][k];
  for (LocalBlock& block : blocks) {
    check_in(&poll);
    eliminate(block.members, std::move(block.within), std::move(block.with_core));
  }
  invert(likelihood, minimum, core, diagonal, poll);
  for (const Point& wall : core_walls) {
    Point moves;
    for (const Point& row : core_) moves.push_back(dot(row, wall));
    const double across = dot(moves, wall);
    if (across > 0) add_outer_product(core_, -1 / across, moves, moves);
  }
  for (std::size_t p = 0; p < rows_.size(); ++p) {
    check_in(&poll);
    rows_[p].variance = variance({{p, 1}});
    // Without a wall, a variance is at least one over the diagonal element.
    if (rows_[p].variance * diagonal[p] < 1e-9) rows_[p] = {};
  }
}

/// With D the Hessian within the block and B that with the core, the members follow the core by
/// -B / D, and the core's Hessian becomes its Schur complement, which is less by B' B / D.
void Covariance::eliminate(const std::vector<std::size_t>& members, Matrix within,
                           Matrix with_core) {
  const std::size_t size = within.size();
  for (std::size_t i = 0; i < size; ++i)
    within[i].insert(within[i].end(), with_core[i].begin(), with_core[i].end());
  for (std::size_t i = 0; i < size; ++i) sweep(within, i);
  for (std::size_t i = 0; i < size; ++i) {
    const Point solved(within[i].begin() + static_cast<std::ptrdiff_t>(size), within[i].end());
    add_outer_product(core_, -1, with_core[i], solved);
    if (i == members.size()) continue;
    Row& row = rows_[members[i]];
    for (std::size_t j = 0; j < members.size(); ++j)
      row.own.push_back({members[j], 0.5 * (within[i][j] + within[j][i])});
    for (std::size_t k = 0; k < solved.size(); ++k) {
      if (solved[k] != 0) row.follows.push_back({k, -solved[k]});
    }
  }
}

/// A parameter without curvature, given those before it, is not swept. Its column then tells how
/// those follow it along the floor of the valley.
void Covariance::invert(const Likelihood& likelihood, const Point& minimum,
                        const std::vector<std::size_t>& core, const Point& diagonal,
                        const Poll& poll) {
  std::vector<bool> is_swept(core.size());
  for (std::size_t k = 0; k < core.size(); ++k) {
    check_in(&poll);
    is_swept[k] = has_curvature(likelihood.parameters[core[k]], core_[k][k], diagonal[core[k]]);
    if (is_swept[k]) sweep(core_, k);
  }
  for (std::size_t k = 0; k < core.size(); ++k) {
    if (is_swept[k]) continue;
    Point moves(core.size());
    for (std::size_t j = 0; j < core.size(); ++j) {
      moves[j] = is_swept[j] ? -core_[j][k] : 0;
      core_[k][j] = core_[j][k] = 0;
    }
    moves[k] = 1;
    const std::size_t level = core[k];
    // A signal of zero needs no curvature, since its bound holds it.
    if (!(diagonal[level] > 0) || (level == likelihood.stated && minimum[level] == 0)) continue;
    Point& direction = level_directions_.emplace_back(rows_.size());
    for (std::size_t p = 0; p < rows_.size(); ++p) {
      const double move = weighted_sum(rows_[p].follows, moves);
      // The others follow by no more than the error of the differences.
      if (square(move) * diagonal[p] > 1e-6 * diagonal[level]) direction[p] = move;
    }
  }
}

Point Covariance::column(std::size_t parameter) const {
  Point with_core;
  for (const Point& row : core_) with_core.push_back(weighted_sum(rows_[parameter].follows, row));
  Point covariances = dense(rows_[parameter].own, rows_.size());
  for (std::size_t p = 0; p < rows_.size(); ++p)
    covariances[p] += weighted_sum(rows_[p].follows, with_core);
  return covariances;
}

double Covariance::variance(const Slopes& slopes) const {
  double sum = 0;
  Point in_core(core_.size());
  for (const auto& [p, slope] : slopes) {
    for (const auto& [k, pace] : rows_[p].follows) in_core[k] += slope * pace;
    for (const auto& [q, covariance] : rows_[p].own) sum += slope * covariance * element(slopes, q);
  }
  for (std::size_t k = 0; k < core_.size(); ++k) {
    if (in_core[k] != 0) sum += in_core[k] * dot(core_[k], in_core);
  }
  return sum;
}

bool Covariance::is_determined(const Slopes& slopes) const {
  return std::all_of(level_directions_.begin(), level_directions_.end(), [&](const Point& moves) {
    double size = 0;
    for (const auto& [p, slope] : slopes) size += std::abs(slope * moves[p]);
    return std::abs(weighted_sum(slopes, moves)) <= 1e-3 * size;
  });
}

double Covariance::error(std::size_t parameter) const {
  const bool has_error = rows_[parameter].variance > 0 && is_determined({{parameter, 1}});
  return has_error ? std::sqrt(rows_[parameter].variance) : not_a_number;
}

double Covariance::error(const Slopes& slopes) const {
  if (!is_determined(slopes)) return not_a_number;
  double uncorrelated = 0;
  for (const auto& [p, slope] : slopes) uncorrelated += square(slope) * rows_[p].variance;
  const double sum = variance(slopes);
  return sum > 1e-12 * uncorrelated ? std::sqrt(sum) : 0;
}

}  // namespace polestat::detail
