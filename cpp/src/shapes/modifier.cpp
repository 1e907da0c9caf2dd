// The nuisance parameters of Combine's datacards and pyhf's workspaces that no other shape gives.
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "numerics/special.hpp"
#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

using Effect = Modifier::Effect;
using Law = Modifier::Law;

Curved polynomial(const std::array<double, 7>& coefficients, double x) {
  Curved sum{};
  for (auto c = coefficients.rbegin(); c != coefficients.rend(); ++c) {
    sum = {(sum.value * x) + *c, (sum.slope * x) + sum.value,
           (sum.curvature * x) + (2 * sum.slope)};
  }
  return sum;
}

/// The polynomial of degree six that is `centre` at 0, and matches these at 1 and at -1.
std::array<double, 7> bridge(double centre, const Curved& up, const Curved& down) {
  const Curved even{(0.5 * (up.value + down.value)) - centre, 0.5 * (up.slope - down.slope),
                    0.5 * (up.curvature + down.curvature)};
  const Curved odd{0.5 * (up.value - down.value), 0.5 * (up.slope + down.slope),
                   0.5 * (up.curvature - down.curvature)};
  return {centre,
          ((15 * odd.value) - (7 * odd.slope) + odd.curvature) / 8,
          ((24 * even.value) - (9 * even.slope) + even.curvature) / 8,
          ((-5 * odd.value) + (5 * odd.slope) - odd.curvature) / 4,
          ((-12 * even.value) + (7 * even.slope) - even.curvature) / 4,
          ((3 * odd.value) - (3 * odd.slope) + odd.curvature) / 8,
          ((8 * even.value) - (5 * even.slope) + even.curvature) / 8};
}

/// All three readings. The constraint's parameter p gives x = origin + pace * p.
class Modified final : public Prior, public Constraint, public Measurement {
 public:
  explicit Modified(const Modifier& stated)
      : m_(stated),
        origin_(m_.law == Law::normal ? m_.datum : 0),
        pace_(m_.law == Law::normal    ? m_.scale
              : m_.law == Law::poisson ? 1 / m_.scale
                                       : 1),
        range_{(m_.low - origin_) / pace_, (m_.high - origin_) / pace_} {
    if (m_.effect == Effect::lnn || m_.effect == Effect::normsys)
      logs_ = {std::log(m_.down), std::log(m_.up)};
    if (m_.effect == Effect::normsys || m_.effect == Effect::histosys)
      inner_ = bridge(m_.effect == Effect::normsys ? 1 : 0, outer(1), outer(-1));
  }

  [[nodiscard]] double at_score(double z) const override {
    if (m_.law == Law::normal) return value(is_cut() ? cut_normal_at_score(z, range_) : z).value;
    if (m_.law == Law::flat)
      return value(range_.low + ((range_.high - range_.low) * normal_cdf(z))).value;
    return value(gamma_at_score(m_.datum + 1, z)).value;
  }
  [[nodiscard]] Spread spread() const override {
    if (m_.effect == Effect::histosys) {
      // A sum adds its terms' deviations, and this one has hardly any mean to take it from.
      constexpr double tiny = 1e-9;
      return {tiny * std::max(std::abs(m_.up), std::abs(m_.down)), 1 / tiny, false};
    }
    Spread found = Prior::spread();
    found.reaches_zero =
        std::min(value(range_.low).value, value(range_.high).value) <= 0 && m_.law != Law::poisson;
    found.flat = m_.law == Law::flat;
    return found;
  }
  [[nodiscard]] std::vector<double> kinks() const override {
    std::vector<double> scores;
    if (m_.effect != Effect::lnn && m_.effect != Effect::normsys) return scores;
    for (const double sign : {-1.0, 1.0}) {
      const double p = ((m_.effect == Effect::lnn ? 0.5 * sign : sign) - origin_) / pace_;
      if (p <= range_.low || p >= range_.high) continue;
      const double below =
          m_.law == Law::flat
              ? (p - range_.low) / (range_.high - range_.low)
              : std::exp(log_normal_mass({range_.low, p}) - log_normal_mass(range_));
      if (below > 1e-15 && below < 1 - 1e-15) scores.push_back(normal_quantile(below));
    }
    return scores;
  }
  [[nodiscard]] bool can_be_negative() const override {
    return m_.effect == Effect::histosys || (m_.effect == Effect::same && m_.low < 0);
  }

  [[nodiscard]] Curved value(double parameter) const override {
    const Curved y = effect(origin_ + (pace_ * parameter));
    return {y.value, pace_ * y.slope, square(pace_) * y.curvature};
  }
  [[nodiscard]] Response response() const override {
    return m_.effect == Effect::same || m_.effect == Effect::linear ? Response::linear
                                                                    : Response::other;
  }
  [[nodiscard]] Range range() const override { return range_; }
  [[nodiscard]] Auxiliary auxiliary() const override {
    if (m_.law == Law::normal) return {};
    if (m_.law == Law::flat) return {"uniform", m_.low, m_.high};
    return m_.law == Law::free ? Auxiliary{"free", m_.datum}
                               : Auxiliary{"poisson", m_.datum, m_.scale};
  }
  [[nodiscard]] Curved penalty(double parameter, double datum) const override {
    if (m_.law == Law::normal) return Constraint::penalty(parameter, datum);
    return m_.law == Law::poisson ? count_penalty(parameter, datum) : Curved{};
  }
  [[nodiscard]] double best() const override {
    return std::clamp(m_.law == Law::normal ? 0 : m_.datum, range_.low, range_.high);
  }
  [[nodiscard]] const Constraint* by_pull() const override { return nullptr; }

  [[nodiscard]] bool counted() const override { return m_.law == Law::poisson; }
  [[nodiscard]] Counts counts(double mean) const override {
    return counted() ? Counts::poisson(mean) : Counts();
  }
  /// A flat parameter has no auxiliary measurement to make again.
  [[nodiscard]] Quantity again(double outcome) const override {
    Modifier moved = m_;
    if (m_.law != Law::flat) moved.datum = counted() ? outcome : m_.datum + (m_.scale * outcome);
    return moved;
  }
  [[nodiscard]] Quantity around(double /*value*/) const override {
    throw std::invalid_argument("a constraint from a file cannot be moved to another truth");
  }

 private:
  /// Whether the range cuts off more than 1e-18.
  [[nodiscard]] bool is_cut() const { return range_.low > -9 || range_.high < 9; }

  /// Of pyhf's two, beyond x = 1 or -1.
  [[nodiscard]] Curved outer(double x) const {
    if (m_.effect == Effect::histosys)
      return x > 0 ? Curved{m_.up * x, m_.up, 0} : Curved{-m_.down * x, -m_.down, 0};
    const double slope = x > 0 ? logs_[1] : -logs_[0];
    const double y = std::exp(std::min(slope * x, 200.0));
    return {y, slope * y, square(slope) * y};
  }

  [[nodiscard]] Curved effect(double x) const {
    switch (m_.effect) {
      case Effect::same:
        return {x, 1, 0};
      case Effect::inverse:
        return {1 / x, -1 / square(x), 2 / (x * square(x))};
      case Effect::linear:
        return {1 + (m_.up * x), m_.up, 0};
      case Effect::lnn:
        return lnn_factor(x, 0.5 * (logs_[1] - logs_[0]), 0.5 * (logs_[1] + logs_[0]));
      default:
        return std::abs(x) < 1 ? polynomial(inner_, x) : outer(x);
    }
  }

  Modifier m_;
  double origin_;
  double pace_;
  Range range_;
  std::array<double, 2> logs_{};
  std::array<double, 7> inner_{};
};

/// Cuts the range to where a factor is not negative, unless it states how far below zero it
/// reaches.
Modifier within_domain(Modifier m) {
  if ((m.effect == Effect::same && m.low == -infinity) || m.law == Law::poisson)
    m.low = std::max(m.low, 0.0);
  if (m.effect == Effect::inverse) m.low = std::max(m.low, 1e-9 * std::abs(m.datum));
  if (m.effect == Effect::linear && m.up > 0) m.low = std::max(m.low, -1 / m.up);
  if (m.effect == Effect::linear && m.up < 0) m.high = std::min(m.high, -1 / m.up);
  return m;
}

}  // namespace

Shape prepare(const Modifier& modifier, std::string_view name) {
  for (const double number : {modifier.down, modifier.up, modifier.datum})
    require(is_finite(number), name, "'s numbers", "finite", number);
  if (modifier.effect == Effect::constant) return {modifier.up};
  if (modifier.effect == Effect::lnn || modifier.effect == Effect::normsys) {
    for (const double factor : {modifier.down, modifier.up})
      require(factor > 0, name, " factor", "above 0", factor);
  }
  const Modifier m = within_domain(modifier);
  require(m.low <= m.high, name, " lower bound", "at most the upper one", m.low);
  require(m.scale > 0 && m.scale < infinity, name, " scale", "a finite number > 0", m.scale);
  require(m.law != Law::flat || is_finite(m.high - m.low), name, " range", "finite",
          m.high - m.low);
  require(m.law != Law::poisson || (m.datum >= 0 && m.effect == Effect::same), name, " count",
          "0 or more, and act as it is", m.datum);
  require(m.effect != Effect::inverse || m.low > 0, name, " divisor", "above 0", m.datum);
  const auto all = std::make_shared<Modified>(m);
  const double nominal = all->value(all->best()).value;
  if (m.low == m.high || (m.effect == Effect::histosys && m.up == 0 && m.down == 0))
    return {nominal};
  const bool free = m.law == Law::free;
  return {nominal, free ? nullptr : all.get(), all.get(), free ? nullptr : all.get(), all};
}

}  // namespace detail

Quantity Modifier::named(std::string name) const { return Quantity(*this).named(std::move(name)); }

}  // namespace polestat
