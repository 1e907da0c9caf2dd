#include "averages/shape_mixture.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/quadrature.hpp"

namespace polestat::detail {
namespace {

constexpr std::size_t most_levels = 20;
constexpr Count most_nodes = 2000000;
/// Keeps log x finite. The events that so small a factor gives are negligible.
constexpr double least_x = 1e-300;

/// A prior with kinks: a smooth mixture for each piece between them.
class PiecewiseMixture final : public Mixture {
 public:
  PiecewiseMixture(const Prior& prior, double unit, const Precision& precision) {
    for (const Range& range : pieces(prior.kinks())) {
      const auto x_at = [&prior, unit, range](double z) {
        return unit * prior.at_score(cut_normal_at_score(z, range));
      };
      const Range piece_support =
          pieces_.emplace_back(log_normal_mass(range), ShapeMixture(x_at, precision))
              .second.support();
      support_ = {std::min(support_.low, piece_support.low),
                  std::max(support_.high, piece_support.high)};
    }
  }

  Block block(double scale, Count first, LowerTail tail) override {
    Block sum;
    for (auto& [log_mass, piece] : pieces_) sum.add(piece.block(scale, first, tail), log_mass);
    return sum;
  }
  [[nodiscard]] Range support() const override { return support_; }
  [[nodiscard]] double mean() const override { return 1; }

 private:
  std::vector<std::pair<double, ShapeMixture>> pieces_;
  Range support_{infinity, 0};
};

}  // namespace

std::shared_ptr<Mixture> mixture_of(const Prior* prior, const Precision& precision,
                                    std::optional<EfficiencyWeight> reweighting) {
  if (prior == nullptr) return std::make_shared<PointMixture>();
  if (const auto shape = prior->gamma_shape(); shape && !reweighting)
    return std::make_shared<GammaMixture>(*shape, precision);
  const double unit = 1 / prior->spread().mean;
  if (!prior->kinks().empty()) return std::make_shared<PiecewiseMixture>(*prior, unit, precision);
  return std::make_shared<ShapeMixture>(
      [prior, unit](double z) { return unit * prior->at_score(z); }, precision, reweighting);
}

ShapeMixture::ShapeMixture(std::function<double(double)> x_at, const Precision& precision,
                           std::optional<EfficiencyWeight> reweighting)
    : x_at_(std::move(x_at)),
      precision_(precision),
      reweighting_(reweighting),
      negligible_(std::exp(-precision.cut)),
      // At twice the step h, the rule misses a Gaussian by 2 exp(-pi^2 sigma^2 / (2 h^2)).
      curvature_limit_(4.9 / std::log(2 / precision.tolerance)),
      least_curvature_limit_(curvature_limit_ / 2) {
  if (reweighting) {
    log_norm_ = log_normal_average(
        [&](double z) {
          if (reweighting->cutoff == 0 && x_at_(z) < least_x) refuse_integral();
          return reweighting->log_factor(x_at_(z));
        },
        precision);
    mean_ = std::exp(-log_norm_);
  }
  if (!precision.relative) {
    const double reach = std::sqrt(2 * precision.cut);
    const auto [low, high] = std::minmax({x_at_(-reach), x_at_(0), x_at_(reach)});
    support_ = {reweighting ? 0 : low, high};
  }
  levels_.reserve(most_levels);
  add_level();
}

void ShapeMixture::add_level() {
  if (levels_.size() == most_levels) refuse_integral();
  const double step = levels_.empty() ? coarsest_step / 2 : levels_.back().step / 2;
  Lattice& lattice = levels_.emplace_back();
  lattice.step = step;
  lattice.log_step = std::log(step) + log_normal_peak - log_norm_;
}

void ShapeMixture::grow(std::size_t level, Count i) {
  Lattice& lattice = levels_[level];
  if (lattice.x.empty()) lattice.first = lattice.end = i;
  const Count size = lattice.end - lattice.first;
  const bool downwards = i < lattice.first;
  // Growing by a fraction keeps the cost of inserting at the front linear.
  const Count more = std::max(downwards ? lattice.first - i : i + 1 - lattice.end, 4 + (size / 16));
  if (size + more > most_nodes) refuse_integral();
  precision_.check_in();
  for (auto* column : {&lattice.x, &lattice.log_x, &lattice.log_weight}) {
    column->reserve(128);
    column->insert(downwards ? column->begin() : column->end(), index(more), 0.0);
  }
  const Count from = downwards ? lattice.first - more : lattice.end;
  lattice.first = std::min(lattice.first, from);
  lattice.end = lattice.first + size + more;
  const Lattice* coarser = level > 0 ? &levels_[level - 1] : nullptr;
  for (Count node = from; node < from + more; ++node) {
    const std::size_t at = index(node - lattice.first);
    const double z = real(node) * lattice.step;
    if (coarser != nullptr && node % 2 == 0 && node / 2 >= coarser->first &&
        node / 2 < coarser->end) {
      lattice.x[at] = coarser->x[index((node / 2) - coarser->first)];
      lattice.log_x[at] = coarser->log_x[index((node / 2) - coarser->first)];
    } else {
      lattice.x[at] = std::max(x_at_(z), least_x);
      lattice.log_x[at] = std::log(lattice.x[at]);
    }
    lattice.log_weight[at] = lattice.log_step - (0.5 * z * z);
    if (reweighting_) lattice.log_weight[at] += reweighting_->log_factor(lattice.x[at]);
  }
}

template <class Term>
inline double ShapeMixture::log_integrand(std::size_t level, Count i, const Term& term) {
  const std::size_t at = position(level, i);
  const Lattice& lattice = levels_[level];
  return lattice.log_weight[at] + term(lattice.x[at], lattice.log_x[at]);
}

template <class Term>
Count ShapeMixture::nearest_peak(std::size_t level, Count start, const Term& term) {
  double best = log_integrand(level, start, term);
  for (const Count direction : {1, -1}) {
    while (true) {
      const double next = log_integrand(level, start + direction, term);
      if (!(next > best)) break;
      best = next;
      start += direction;
    }
  }
  return start;
}

Block ShapeMixture::block(double scale, Count first, LowerTail tail) {
  const Count last = first + block_size - 1;
  const LogPoisson at_first(scale, first);
  const LogPoisson at_last(scale, last);
  const double x_first = real(first) / scale;
  const double x_last = real(last) / scale;
  // A bound on what a node gives to any count of the block.
  const auto at_best = [&](double x, double log_x) {
    if (x < x_first) return at_first(x, log_x);
    return x > x_last ? at_last(x, log_x) : 0.0;
  };
  const bool needs_lower_tail =
      precision_.relative || (tail == LowerTail::matters && x_first < mean_);

  const double typical = log_typical(first);
  Count peak = 0;
  for (std::size_t level = 0;; ++level, peak *= 2) {
    if (level == levels_.size()) add_level();
    const Lattice& lattice = levels_[level];
    peak = nearest_peak(level, peak, at_best);
    const std::size_t top = position(level, peak);
    const double events = std::min(scale * lattice.x[top], real(last));
    const double curvature =
        square(lattice.step) +
        (events * square(0.5 * (lattice.log_x[top + 1] - lattice.log_x[top - 1])));
    if (curvature > curvature_limit_) continue;

    double log_reference = typical;
    if (needs_lower_tail) {
      log_reference = std::min(log_reference,
                               log_integrand(level, nearest_peak(level, peak, at_first), at_first));
    }
    if (precision_.relative) {
      const double upper = log_integrand(level, nearest_peak(level, peak, at_last), at_last);
      log_reference = std::min(log_reference, std::max(upper, log_reference - 550));
    }
    const double floor = log_reference - precision_.cut;
    if (log_integrand(level, peak, at_best) < floor) return {};
    const auto edge = [&](Count direction) {
      Count node = peak;
      while (log_integrand(level, node + (8 * direction), at_best) > floor) node += 8 * direction;
      for (const Count stride : {4 * direction, 2 * direction, direction}) {
        if (log_integrand(level, node + stride, at_best) > floor) node += stride;
      }
      return node;
    };
    const Count low = edge(-1);
    const Count high = edge(1);

    const std::size_t at = position(level, low);
    const Nodes nodes{&lattice.x[at], &lattice.log_x[at], &lattice.log_weight[at],
                      index(high - low + 1)};
    // Within a block the probabilities span less than the range of a double, so any of them can
    // serve as the scale; the first count at the peak node is at hand.
    const double log_peak = std::max(log_integrand(level, peak, at_first), log_reference - 100);
    const auto sums = at_first.sum(nodes, log_peak);
    const double reference = std::exp(log_reference - log_peak);
    const double allowed_error = std::max(4 * negligible_ * reference, 1e-150);
    if (precision_.converged(sums, reference, allowed_error)) return {log_peak, sums.sum};
    // This shape is harder than a Gaussian peak. Later blocks can skip the step that failed.
    if (curvature > curvature_limit_ / 2 && curvature_limit_ > least_curvature_limit_)
      curvature_limit_ = 0.9 * curvature;
  }
}

}  // namespace polestat::detail
