#include "likelihood/likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>

namespace polestat::detail {
namespace {

using Index = Likelihood::Index;
using Multiplier = Likelihood::Multiplier;

Index size_of(const std::size_t size) { return static_cast<Index>(size); }

class Builder {
 public:
  Builder(const Model& model, Likelihood& built)
      : built_(built), by_pull_(model.parameters.size()) {
    for (const Correlation& pair : model.correlations)
      by_pull_[pair.first] = by_pull_[pair.second] = true;
    for (std::size_t p = 0; p < model.parameters.size(); ++p) {
      const Constraint& constraint = reading({p, model.parameters[p].shape});
      built.parameters.push_back(
          {&constraint, constraint.range(), constraint.auxiliary().is_normal()});
    }
    built.parameters.emplace_back();
  }

  void add_channel(const Channel& channel, Index row) {
    for (const Term& term : channel.efficiency) add(term, row, true);
    for (const Term& term : channel.background) add(term, row, false);
    end_row();
  }

  void add_correlation(const Correlation& pair) {
    slot(pair.first);
    slot(pair.second);
    built_.parameters[pair.second].follows = true;
    end_row();
  }

 private:
  /// A correlation is one of pulls.
  [[nodiscard]] const Constraint& reading(const Factor& factor) const {
    if (!by_pull_[factor.parameter]) return *factor.shape.constraint;
    const Constraint* constraint = factor.shape.constraint->by_pull();
    if (constraint != nullptr && constraint->auxiliary().is_normal()) return *constraint;
    throw AccuracyError(
        "a likelihood method cannot correlate a flat efficiency or a binomial one, which have no "
        "pull; use another shape or method");
  }

  void end_row() { built_.row_starts.push_back(size_of(built_.slots.size())); }

  Index slot(std::size_t parameter) {
    std::vector<Index>& own = built_.parameters[parameter].slots;
    if (own.empty() || own.back() < built_.row_starts.back()) {
      own.push_back(size_of(built_.slots.size()));
      built_.slots.push_back({size_of(built_.row_starts.size() - 1), size_of(parameter)});
    }
    return own.back();
  }

  void add(const Term& term, Index sum, bool times_signal) {
    const Index first_inner = built_.sums;
    built_.sums += size_of(term.sums.size());
    for (Index i = 0; i < term.sums.size(); ++i) {
      for (const Term& inner : term.sums[i]) add(inner, first_inner + i, false);
    }
    for (Index i = 0; i < term.sums.size(); ++i)
      built_.multipliers.push_back({Multiplier::Kind::sum, first_inner + i});
    double coefficient = term.coefficient;
    built_.can_be_negative = built_.can_be_negative || coefficient < 0;
    if (times_signal) {
      coefficient /= built_.gain;
      built_.multipliers.push_back(
          {Multiplier::Kind::line, size_of(built_.signal()), slot(built_.signal())});
    }
    for (const Factor& factor : term.factors) coefficient *= add(factor);
    built_.products.push_back(
        {coefficient, sum, size_of(built_.exponents.size()), size_of(built_.multipliers.size())});
  }

  /// Returns what goes into the coefficient.
  double add(const Factor& factor) {
    const Constraint& constraint = reading(factor);
    const Index p = size_of(factor.parameter);
    Likelihood::Unknown& unknown = built_.parameters[p];
    const Range range = constraint.range();
    unknown.range = {std::max(unknown.range.low, range.low),
                     std::min(unknown.range.high, range.high)};
    unknown.kinked = unknown.kinked || constraint.response() == Response::kinked;
    built_.can_be_negative = built_.can_be_negative || (factor.shape.prior != nullptr &&
                                                        factor.shape.prior->can_be_negative());
    if (constraint.response() == Response::linear && constraint.value(range.low).value < -1e-9)
      built_.can_be_negative = true;
    const Curved origin = constraint.value(0);
    if (constraint.response() == Response::exponential) {
      built_.exponents.push_back({p, slot(p), origin.slope / origin.value});
      return origin.value;
    }
    const auto kind = constraint.response() == Response::linear ? Multiplier::Kind::line
                                                                : Multiplier::Kind::curve;
    built_.multipliers.push_back({kind, p, slot(p), origin.value, origin.slope, &constraint});
    return 1;
  }

  Likelihood& built_;
  std::vector<bool> by_pull_;
};

}  // namespace

Likelihood::Likelihood(const Model& model)
    : channels(model.channels.size()),
      correlations(model.correlations),
      sums(size_of(channels)),
      gain(model.gain()) {
  Builder builder(model, *this);
  for (Index c = 0; c < channels; ++c) builder.add_channel(model.channels[c], c);
  for (const Correlation& pair : correlations) builder.add_correlation(pair);

  // The multiplications that it takes to fill and to factorise either matrix.
  const std::size_t rows = row_starts.size() - 1;
  double for_rows = std::pow(static_cast<double>(rows), 3) / 6;
  std::vector<double> shared_in_row(rows);
  for (Index p = 0; p < parameters.size(); ++p) {
    place.push_back(size_of(shared.size()));
    if (parameters[p].slots.size() < 2) continue;
    shared.push_back(p);
    for_rows += 0.5 * square(static_cast<double>(parameters[p].slots.size()));
    for (const Index slot : parameters[p].slots) ++shared_in_row[slots[slot].row];
  }
  double for_shared = std::pow(static_cast<double>(shared.size()), 3) / 6;
  for (const double size : shared_in_row) for_shared += 0.5 * square(size);
  solve_rows = for_rows <= for_shared;
}

Data Likelihood::data(std::vector<double> counts) const {
  Data stated{std::move(counts), {}};
  for (std::size_t p = 0; p < signal(); ++p)
    stated.auxiliary.push_back(parameters[p].constraint->auxiliary().datum);
  return stated;
}

}  // namespace polestat::detail
