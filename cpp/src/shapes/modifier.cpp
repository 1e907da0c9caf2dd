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

/// All three readings. The constraint's parameter is the pull of x, the mean of its count, or x.
class Modified final : public Prior, public Constraint, public Measurement {
 public:
  explicit Modified(const Modifier& stated)
      : m_(stated),
        response_(Response::of(m_.effect, m_.down, m_.up, m_.law == Law::normal ? m_.datum : 0,
                               m_.law == Law::normal    ? m_.scale
                               : m_.law == Law::poisson ? 1 / m_.scale
                                                        : 1)),
        range_{parameter_at(m_.low), parameter_at(m_.high)} {}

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
      const double p = parameter_at(m_.effect == Effect::lnn ? 0.5 * sign : sign);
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

  [[nodiscard]] Response response() const override { return response_; }
  [[nodiscard]] Curved value(double parameter) const override { return response_.at(parameter); }
  [[nodiscard]] Curved estimate(double parameter) const override {
    return {response_.x(parameter), response_.pace, 0};
  }
  [[nodiscard]] Range range() const override { return range_; }
  [[nodiscard]] bool has_stated_range() const override { return m_.law != Law::flat; }
  [[nodiscard]] Auxiliary auxiliary() const override {
    if (m_.law == Law::normal) return {};
    if (m_.law == Law::flat) return {Auxiliary::Law::none, "uniform", m_.low, m_.high};
    if (m_.law == Law::free) return {Auxiliary::Law::none, "free", m_.datum};
    return {Auxiliary::Law::poisson, "poisson", m_.datum, m_.scale};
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

  [[nodiscard]] double parameter_at(double x) const {
    return (x - response_.origin) / response_.pace;
  }

  Modifier m_;
  Response response_;
  Range range_;
};

}  // namespace

Modifier within_domain(Modifier m) {
  if ((m.effect == Effect::same && m.low == -infinity) || m.law == Law::poisson)
    m.low = std::max(m.low, 0.0);
  if (m.effect == Effect::inverse) m.low = std::max(m.low, 1e-9 * std::abs(m.datum));
  if (m.effect == Effect::linear && m.up > 0) m.low = std::max(m.low, -1 / m.up);
  if (m.effect == Effect::linear && m.up < 0) m.high = std::min(m.high, -1 / m.up);
  return m;
}

void check_effect(Modifier::Effect effect, double down, double up, std::string_view name) {
  for (const double number : {down, up}) {
    require(is_finite(number), name, "'s numbers", "finite", number);
    if (effect == Effect::lnn || effect == Effect::normsys)
      require(number > 0, name, " factor", "above 0", number);
  }
}

Shape prepare(const Modifier& modifier, std::string_view name) {
  check_effect(modifier.effect, modifier.down, modifier.up, name);
  require(is_finite(modifier.datum), name, "'s numbers", "finite", modifier.datum);
  if (modifier.effect == Effect::constant) return {modifier.up};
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
