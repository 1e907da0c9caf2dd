#include "likelihood/likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>
#include <set>

#include "model/steep_samples.hpp"

namespace polestat::detail {
namespace {

using Form = Response::Form;
using CurvedEffect = Likelihood::CurvedEffect;
using Multiplier = Likelihood::Multiplier;

/// Denser near zero, where the interpolations bend.
constexpr Likelihood::Grid scanned_pulls{-4.6, -3.4, -2.5, -1.8, -1.25, -0.8, -0.45, -0.2, 0,
                                         0.2,  0.45, 0.8,  1.25, 1.8,   2.5,  3.4,   4.6};

/// An effect whose two sides differ by less than a tenth bends the NLL far less than its constraint
/// does, at any pull that a fit is likely to have.
bool is_lopsided(double odd, double even) { return std::abs(even) > 0.05 * std::abs(odd); }

/// A minimum can lie in the corner of a floor, where Newton's method would not converge. So the
/// corner is rounded off over this share of the bin's shifts, a hundredth of a sigma, which changes
/// the bin by at most 0.0015 of its shifts.
constexpr double floor_rounding = 0.01;

class LayoutBuilder {
 public:
  LayoutBuilder(const Model& model, Likelihood& built)
      : model_(model),
        built_(built),
        is_joined_(model.parameters.size()),
        arguments_of_(model.parameters.size() + 1),
        scan_of_(model.parameters.size() + 1),
        error_pull_of_(model.parameters.size()) {
    for_each_correlated([&](std::size_t, std::size_t p) { is_joined_[p] = true; });
    for (std::size_t p = 0; p < model.parameters.size(); ++p) {
      const Constraint& constraint = constraint_of({p, model.parameters[p].shape});
      built.parameters.push_back({&constraint, constraint.auxiliary(),
                                  is_by_pull(p) ? constraint.range() : model.parameters[p].range});
      built.parameters.back().auxiliary.lower_width = model.parameters[p].lower_width;
    }
    if (model.interests == 0) built.parameters.emplace_back();
    for (const Correlation& joined : model.correlations)
      built.parameters[joined.parameter].is_correlated = true;
    built.jacobian = Sparsity(rows_by_parameter(), model.size(), model.correlations.size());
    for_each_correlated([&](std::size_t row, std::size_t p) {
      built.correlation_entries.push_back(built.jacobian.entry(row, p));
    });
    for (const Sample& sample : model.samples) add_sample(sample);
  }

 private:
  /// Calls `visit(row, parameter)` for each entry in the rows of the correlations.
  template <class Visit>
  void for_each_correlated(const Visit& visit) const {
    std::size_t row = model_.size();
    for (const Correlation& joined : model_.correlations) {
      for (const Correlation::Given& other : joined.given) visit(row, other.parameter);
      visit(row++, joined.parameter);
    }
  }

  /// A correlation is one of pulls. The parameter of an element of a `Correlated` is one already.
  [[nodiscard]] bool is_by_pull(std::size_t parameter) const {
    return is_joined_[parameter] && !model_.parameters[parameter].element.matrix;
  }

  [[nodiscard]] const Constraint& constraint_of(const Factor& factor) const {
    if (!is_by_pull(factor.parameter)) return *factor.shape.constraint;
    const Constraint* constraint = factor.shape.constraint->by_pull();
    if (constraint != nullptr && constraint->auxiliary().is_normal()) return *constraint;
    throw AccuracyError(
        "a likelihood method cannot correlate a flat efficiency or a binomial one, which have no "
        "pull; use another shape or method");
  }

  [[nodiscard]] std::vector<std::vector<Span>> rows_by_parameter() const {
    std::vector<std::vector<Span>> rows(built_.parameters.size());
    const auto add = [&](std::size_t parameter, std::size_t first, std::size_t size) {
      std::vector<Span>& spans = rows[parameter];
      if (spans.empty() || spans.back().first != first || spans.back().size() != size)
        spans.push_back({to_index(first), to_index(first + size)});
    };
    for (const Sample& sample : model_.samples) {
      const auto in_all_bins = [&](const auto& effect) {
        add(effect.parameter, sample.first_channel, sample.bins());
      };
      for_each_factor(sample.scale, in_all_bins);
      for_each_effect(sample, in_all_bins);
      std::for_each(sample.shifts.begin(), sample.shifts.end(), in_all_bins);
      if (sample.is_signal && model_.interests == 0)
        add(built_.signal(), sample.first_channel, sample.bins());
      for (const BinFactor& factor : sample.bin_factors)
        add(factor.parameter, sample.first_channel + factor.bin, 1);
      for (const BinError& error : sample.errors)
        add(error.parameter, sample.first_channel + error.bin, 1);
    }
    for_each_correlated([&](std::size_t row, std::size_t parameter) { add(parameter, row, 1); });
    return rows;
  }

  Likelihood::Link link(std::size_t parameter, const Response& response) {
    const Index entry = built_.jacobian.entry(first_channel_, parameter);
    for (const Index known : arguments_of_[parameter]) {
      const Likelihood::Argument& argument = built_.arguments[known];
      if (argument.origin == response.origin && argument.pace == response.pace &&
          (argument.width == response.width || response.even == 0))
        return {known, to_index(parameter), entry, response.pace};
    }
    arguments_of_[parameter].push_back(to_index(built_.arguments.size()));
    built_.arguments.push_back(
        {to_index(parameter), response.origin, response.pace, response.width});
    return {arguments_of_[parameter].back(), to_index(parameter), entry, response.pace};
  }

  void add_sample(const Sample& sample) {
    first_channel_ = sample.first_channel;
    can_be_negative_ = false;
    Likelihood::Sample laid{to_index(first_channel_),
                            starting_at(built_.yields),
                            starting_at(built_.products),
                            starting_at(built_.shifts),
                            starting_at(built_.bin_factors),
                            starting_at(built_.errors),
                            sample.morph,
                            to_index(built_.floor_sharpness.size()),
                            sample.floor(),
                            sample.is_normalised ? sample.total() : 0};
    const bool is_morphed = sample.morph != Morph::linear;
    add_product(sample.scale, 0, sample.effects, &sample);
    for (const Shift& shift : sample.shifts) add_shift(shift);
    can_be_negative_ = can_be_negative_ || (!is_morphed && !sample.shifts.empty());
    if (is_morphed) add_floors(sample);
    for (const BinError& error : sample.errors) add_error(error);
    for (const BinFactor& factor : sample.bin_factors) {
      const Response line = model_.response({factor.parameter, Modifier::Effect::same, 0, 0});
      const Curved at_zero = line.at(0);
      built_.bin_factors.push_back(
          {to_index(factor.bin), to_index(factor.parameter),
           built_.jacobian.entry(first_channel_ + factor.bin, factor.parameter), at_zero.value,
           at_zero.slope});
      note_sign(factor.parameter, line);
    }
    for (std::size_t bin = 0; bin < sample.bins(); ++bin) {
      built_.yields.push_back(sample.yield(bin));
      if (can_be_negative_ || (!is_morphed && sample.yield(bin) < 0))
        built_.can_be_negative[first_channel_ + bin] = 1;
    }
    laid.bins.end = to_index(built_.yields.size());
    laid.products.end = to_index(built_.products.size());
    laid.shifts.end = to_index(built_.shifts.size());
    laid.bin_factors.end = to_index(built_.bin_factors.size());
    laid.errors.end = to_index(built_.errors.size());
    built_.samples.push_back(laid);
  }

  void add_floors(const Sample& sample) {
    for (std::size_t bin = 0; bin < sample.bins(); ++bin) {
      double variance = 1e-200;
      for (const Shift& shift : sample.shifts)
        variance += 0.5 * (square(shift.down[bin]) + square(shift.up[bin]));
      built_.floor_sharpness.push_back(1 / (floor_rounding * std::sqrt(variance)));
    }
  }

  void add_error(const BinError& error) {
    const std::size_t channel = first_channel_ + error.bin;
    std::optional<Index>& pull = error_pull_of_[error.parameter];
    if (pull) {
      built_.error_pulls[*pull].is_shared = true;
    } else {
      pull = to_index(built_.error_pulls.size());
      built_.error_pulls.push_back(
          {to_index(error.parameter), built_.jacobian.entry(channel, error.parameter)});
    }
    built_.errors.push_back({to_index(error.bin), *pull, error.size});
    built_.can_be_negative[channel] = 1;
  }

  void add_shift(const Shift& shift) {
    Response response = model_.response({shift.parameter, Modifier::Effect::histosys, 0, 1});
    response.width = shift.width;
    const Likelihood::Link at = link(shift.parameter, response);
    built_.shifts.push_back({at, to_index(built_.shift_sizes.size())});
    bool lopsided = false;
    for (std::size_t bin = 0; bin < shift.up.size(); ++bin) {
      const auto [odd, even] = built_.shift_sizes.emplace_back(std::array{
          0.5 * (shift.up[bin] - shift.down[bin]), 0.5 * (shift.up[bin] + shift.down[bin])});
      lopsided = lopsided || is_lopsided(odd, even);
    }
    if (lopsided) scan_magnitude(at);
  }

  /// The term times the effects. `sample` is given if that is its scale.
  void add_product(const Term& term, Index sum, const std::vector<Effect>& effects = {},
                   const Sample* sample = nullptr) {
    const std::vector<Polynomial> none;
    const std::vector<Polynomial>& polynomials = sample != nullptr ? sample->polynomials : none;
    const Index first_sum = built_.sums;
    const Index first_polynomial = first_sum + to_index(term.sums.size());
    built_.sums = first_polynomial + to_index(polynomials.size());
    for (Index i = 0; i < polynomials.size(); ++i) {
      for (const auto& [coefficient, factors] : polynomials[i].terms)
        add_product({coefficient}, first_polynomial + i, factors);
    }
    for (Index i = 0; i < term.sums.size(); ++i) {
      for (const Term& inner : term.sums[i]) add_product(inner, first_sum + i);
    }
    Likelihood::Product product{term.coefficient, sum, starting_at(built_.exponentials),
                                starting_at(built_.normsys), starting_at(built_.multipliers)};
    can_be_negative_ = can_be_negative_ || term.coefficient < 0;
    for (Index i = 0; i < term.sums.size(); ++i)
      built_.multipliers.push_back({Multiplier::Kind::sum, {first_sum + i, 0, 0}});
    for (Index i = 0; i < polynomials.size(); ++i) {
      built_.multipliers.push_back(
          {polynomials[i].is_divisor ? Multiplier::Kind::inverse_sum : Multiplier::Kind::sum,
           {first_polynomial + i, 0, 0}});
    }
    for (const Factor& factor : term.factors) {
      const Constraint& constraint = constraint_of(factor);
      product.coefficient *= add_factor(factor.parameter, constraint.response(), &constraint);
    }
    for (const Effect& effect : effects)
      product.coefficient *= add_factor(effect.parameter, model_.response(effect));
    const bool has_signal = sample != nullptr && sample->is_signal && model_.interests == 0;
    if (has_signal) add_factor(built_.signal(), Response::line(0, 1 / built_.gain));
    product.exponentials.end = to_index(built_.exponentials.size());
    product.normsys.end = to_index(built_.normsys.size());
    product.multipliers.end = to_index(built_.multipliers.size());
    built_.products.push_back(product);
    // The sum is about the logarithm of the factor by which a random start raises the product.
    double rise = 0;
    for (const auto& [parameter, slope] : steep_factors_) rise += slope;
    for (const auto& [parameter, slope] : std::exchange(steep_factors_, {})) {
      double& share = built_.parameters[parameter].safe_share;
      share = std::min(share, 4 / rise);
    }
    const bool has_bin_effects =
        sample != nullptr &&
        !(sample->shifts.empty() && sample->bin_factors.empty() && sample->errors.empty());
    if (product.multipliers.size() > (has_signal ? 2 : 1) || has_bin_effects ||
        built_.sums > first_sum)
      built_.is_mild = false;
  }

  /// Returns what goes into the product's coefficient.
  double add_factor(std::size_t parameter, const Response& response,
                    const Constraint* constraint = nullptr) {
    const Likelihood::Link at = link(parameter, response);
    const double odd = response.odd;
    const double even = response.even;
    if (const double slope = steepness(response); slope > 0)
      steep_factors_.emplace_back(parameter, slope);
    const bool is_plain = response.form == Form::linear || (response.form == Form::exponential &&
                                                            std::abs(odd * response.pace) < 0.5);
    if (even != 0 || !is_plain) built_.is_mild = false;
    if (response.form == Form::exponential || response.form == Form::normsys) {
      const bool is_normsys = response.form == Form::normsys;
      if (is_lopsided(odd, even) || std::abs(odd * response.pace) > 0.1) {
        const std::size_t index = is_normsys ? built_.normsys.size() : built_.exponentials.size();
        scan(is_normsys ? CurvedEffect::Kind::normsys : CurvedEffect::Kind::exponential, at,
             to_index(index), [&](double x) { return response.at(x).value / response.constant; });
      }
      if (is_normsys) {
        built_.normsys.push_back({at, odd + even, odd - even, response.polynomial});
        // Between factors this far apart, the polynomial swings below zero.
        can_be_negative_ = can_be_negative_ || std::abs(odd) + std::abs(even) > 1.5;
      } else {
        built_.exponentials.push_back({at, odd, even});
      }
      return response.constant;
    }
    const auto kind = response.form == Form::linear    ? Multiplier::Kind::linear
                      : response.form == Form::inverse ? Multiplier::Kind::inverse
                                                       : Multiplier::Kind::other;
    built_.multipliers.push_back({kind, at, response.constant, odd, even, constraint});
    built_.parameters[parameter].is_divisor |= kind == Multiplier::Kind::inverse;
    built_.parameters[parameter].has_kink |= even != 0 && response.width == 0;
    if (is_lopsided(odd, even)) scan_magnitude(at);
    if (kind == Multiplier::Kind::linear && parameter < built_.stated)
      note_sign(parameter, response);
    return 1;
  }

  void note_sign(std::size_t parameter, const Response& linear) {
    const Range range = built_.parameters[parameter].range;
    const double rounding = 1e-9 * std::abs(linear.at(0).value);
    // No fit goes this far along a range without an end.
    constexpr double far = 1e9;
    for (const double end : {std::max(range.low, -far), std::min(range.high, far)})
      can_be_negative_ = can_be_negative_ || linear.at(end).value < -rounding;
  }

  void scan_magnitude(const Likelihood::Link& at) {
    if (const auto known = scan_of_[at.parameter]) {
      for (const CurvedEffect& effect : built_.scans[*known].effects) {
        if (effect.kind == CurvedEffect::Kind::magnitude && effect.index == at.argument) return;
      }
    }
    const Likelihood::Argument argument = built_.arguments[at.argument];
    scan(CurvedEffect::Kind::magnitude, at, at.argument, [&](double parameter) {
      return rounded_magnitude(argument.origin + (argument.pace * parameter), argument.width).value;
    });
  }

  template <class Value>
  void scan(CurvedEffect::Kind kind, const Likelihood::Link& at, Index index, const Value& value) {
    const Likelihood::Parameter& parameter = built_.parameters[at.parameter];
    const auto [low, high] = parameter.range;
    const bool is_normal = parameter.auxiliary.is_normal();
    if (is_joined_[at.parameter] || !(is_normal || is_finite(high - low))) return;
    std::optional<std::size_t>& place = scan_of_[at.parameter];
    if (!place) {
      place = built_.scans.size();
      Likelihood::Grid points = scanned_pulls;
      for (std::size_t g = 0; g < points.size(); ++g) {
        const double share = static_cast<double>(g) / (Likelihood::scan_points - 1);
        points[g] = is_normal ? std::clamp(points[g], low, high) : low + (share * (high - low));
      }
      built_.scans.push_back({at.parameter, points, {}});
    }
    Likelihood::Scan& scanned = built_.scans[*place];
    CurvedEffect effect{kind, index, to_index(built_.products.size()), {}};
    std::transform(scanned.points.begin(), scanned.points.end(), effect.values.begin(), value);
    scanned.effects.push_back(effect);
  }

  template <class List>
  static Span starting_at(const List& list) {
    return {to_index(list.size()), 0};
  }

  const Model& model_;
  Likelihood& built_;
  /// Whether a parameter is in the row of any correlation.
  std::vector<bool> is_joined_;
  std::vector<std::vector<Index>> arguments_of_;
  std::vector<std::optional<std::size_t>> scan_of_;
  std::vector<std::optional<Index>> error_pull_of_;
  /// Of the sample that is being added.
  std::size_t first_channel_ = 0;
  bool can_be_negative_ = false;
  /// Of the product that is being added: their parameters and their steepness.
  std::vector<std::pair<std::size_t, double>> steep_factors_;
};

std::vector<Index> polynomial_parameters_of(const Likelihood& likelihood) {
  const auto is_signed = [&](Index p) {
    const Likelihood::Parameter& parameter = likelihood.parameters[p];
    return p < likelihood.stated && parameter.auxiliary.law == Auxiliary::Law::none &&
           parameter.constraint->has_stated_range() && parameter.range.low < 0;
  };
  std::set<Index> found;
  // The parameters of the multipliers in each sum, and in the product at hand.
  std::vector<std::vector<Index>> in_sum(likelihood.sums);
  std::vector<Index> in_product;
  const auto compare_with_first = [&](std::size_t count, Index p) {
    for (std::size_t i = 0; i < count; ++i) {
      const Index other = in_product[i];
      if (other == p || (is_signed(other) && is_signed(p))) found.insert({other, p});
    }
  };
  for (const Likelihood::Sample& sample : likelihood.samples) {
    for (Index t = sample.products.first; t < sample.products.end; ++t) {
      const Likelihood::Product& product = likelihood.products[t];
      in_product.clear();
      for (Index m = product.multipliers.first; m < product.multipliers.end; ++m) {
        const Multiplier& factor = likelihood.multipliers[m];
        const std::size_t earlier = in_product.size();
        if (factor.is_of_sum()) {
          const std::vector<Index>& inner = in_sum[factor.link.argument];
          in_product.insert(in_product.end(), inner.begin(), inner.end());
        } else {
          in_product.push_back(factor.link.parameter);
        }
        for (std::size_t i = earlier; i < in_product.size(); ++i)
          compare_with_first(earlier, in_product[i]);
      }
      for (Index e = product.exponentials.first; e < product.exponentials.end; ++e)
        compare_with_first(in_product.size(), likelihood.exponentials[e].link.parameter);
      std::vector<Index>& outer = in_sum[product.sum];
      if (product.sum > 0) outer.insert(outer.end(), in_product.begin(), in_product.end());
    }
    // The last product is the scale, which multiplies these.
    for (Index s = sample.shifts.first; s < sample.shifts.end; ++s)
      compare_with_first(in_product.size(), likelihood.shifts[s].link.parameter);
    for (Index k = sample.bin_factors.first; k < sample.bin_factors.end; ++k)
      compare_with_first(in_product.size(), likelihood.bin_factors[k].parameter);
  }
  return {found.begin(), found.end()};
}

}  // namespace

Likelihood::Likelihood(const Model& model)
    : channels(model.size()),
      gain(model.gain()),
      stated(model.parameters.size()),
      interests(model.interests),
      signals(interests > 0 ? model.parameters.back().range : Range{0, infinity}),
      correlations(model.correlations),
      can_be_negative(channels) {
  const LayoutBuilder builder(model, *this);
  polynomial_parameters = polynomial_parameters_of(*this);
  is_mild = is_mild && polynomial_parameters.empty();
  const std::size_t evaluation =
      (10 * exponentials.size()) + (35 * normsys.size()) + (15 * multipliers.size()) +
      (5 * shift_sizes.size()) + (60 * parameters.size()) + (80 * channels) +
      (8 * jacobian.rows.size()) + (30 * floor_sharpness.size()) + (10 * errors.size());
  work = static_cast<double>(evaluation) + jacobian.work;
}

bool Likelihood::is_steep() const {
  return std::any_of(parameters.begin(), parameters.end(),
                     [](const Parameter& parameter) { return parameter.safe_share < 1; });
}

Data Likelihood::data(std::vector<double> counts) const {
  Data measured{std::move(counts), {}};
  for (std::size_t p = 0; p < stated; ++p)
    measured.auxiliary.push_back(parameters[p].auxiliary.datum);
  return measured;
}

}  // namespace polestat::detail
