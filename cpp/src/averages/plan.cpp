#include "averages/plan.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "averages/shape_mixture.hpp"

namespace polestat::detail {
namespace {

bool has(const IntegrationPlan::Indices& indices, std::size_t i) {
  return std::find(indices.begin(), indices.end(), i) != indices.end();
}

}  // namespace

FixedScores::FixedScores(const Expansion& expansion) {
  for (const Monomial& term : expansion.terms) coefficients.push_back(term.coefficient);
}

void FixedScores::fix(const Expansion& expansion, std::size_t parameter, double z) {
  for (std::size_t t = 0; t < coefficients.size(); ++t) {
    if (const Prior* prior = expansion.terms[t].prior_of(parameter))
      coefficients[t] *= prior->at_score(z);
  }
  if (const auto& pair = expansion.correlation; pair && pair->first == parameter) {
    centre = pair->copula.second(z, 0);
    width = pair->copula.width;
  }
}

IntegrationPlan::IntegrationPlan(const Expansion& expansion, Indices terms, const Indices& fixed,
                                 LowerTail tail, const Precision& precision)
    : expansion_(expansion), tail_(tail), precision_(precision) {
  std::size_t unfixed = 0;
  for (const std::size_t term : terms) {
    Part& part = parts_.emplace_back(Part{term, {}, 1});
    for (const auto& [parameter, prior] : expansion.terms[term].priors) {
      if (has(fixed, parameter)) continue;
      part.unfixed.emplace_back(parameter, prior.get());
      part.mean *= prior->spread().mean;
      has_correlated_score_ = has_correlated_score_ ||
                              (expansion.correlation && expansion.correlation->second == parameter);
    }
    unfixed += part.unfixed.size();
  }
  // The second score of a correlation moves with the first, so it cannot be a fixed mixture.
  if (unfixed == 0 || (unfixed == 1 && parts_.size() == 1 && !has_correlated_score_)) {
    single_ = unfixed == 0 ? nullptr : parts_.front().unfixed.front().second;
    depth_ = static_cast<int>(unfixed);
    return;
  }
  const std::vector<Indices> groups = independent_groups(fixed);
  if (groups.size() > 1) {
    const auto in_last = [&](std::size_t term) { return has(groups.back(), term); };
    terms.erase(std::remove_if(terms.begin(), terms.end(), in_last), terms.end());
    children_.reserve(2);
    children_.emplace_back(expansion, std::move(terms), fixed, tail, precision);
    children_.emplace_back(expansion, groups.back(), fixed, tail, precision);
    depth_ = std::max(children_[0].depth_, children_[1].depth_);
    return;
  }
  choose_parameter();
  Indices inner = fixed;
  inner.push_back(parameter_);
  // A plan that is deeper than this is never integrated, so the rest of it need not be made.
  constexpr std::size_t deepest = 8;
  if (inner.size() > deepest) {
    depth_ = deepest;
    return;
  }
  depth_ = 1 + children_.emplace_back(expansion, std::move(terms), inner, tail, precision).depth_;
}

/// Known terms form one group. Groups that the outer averages leave alone come first, so that their
/// sum is computed once.
std::vector<IntegrationPlan::Indices> IntegrationPlan::independent_groups(
    const Indices& fixed) const {
  const auto linked = [](const Part& a, const Part& b) {
    if (a.unfixed.empty() && b.unfixed.empty()) return true;
    const auto same = [](const auto& x, const auto& y) { return x.first == y.first; };
    return std::find_first_of(a.unfixed.begin(), a.unfixed.end(), b.unfixed.begin(),
                              b.unfixed.end(), same) != a.unfixed.end();
  };
  std::vector<Indices> groups;
  std::vector<bool> taken(parts_.size());
  for (std::size_t start = 0; start < parts_.size(); ++start) {
    if (taken[start]) continue;
    Indices members{start};
    taken[start] = true;
    for (std::size_t i = 0; i < members.size(); ++i) {
      for (std::size_t other = 0; other < parts_.size(); ++other) {
        if (taken[other] || !linked(parts_[members[i]], parts_[other])) continue;
        members.push_back(other);
        taken[other] = true;
      }
    }
    for (std::size_t& member : members) member = parts_[member].term;
    groups.push_back(std::move(members));
  }
  const auto is_free = [&](const Indices& group) {
    return std::none_of(group.begin(), group.end(), [&](std::size_t term) {
      return std::any_of(fixed.begin(), fixed.end(), [&](std::size_t p) {
        return expansion_.terms[term].prior_of(p) != nullptr;
      });
    });
  };
  std::vector<Indices> ordered;
  std::copy_if(groups.begin(), groups.end(), std::back_inserter(ordered), is_free);
  std::remove_copy_if(groups.begin(), groups.end(), std::back_inserter(ordered), is_free);
  return ordered;
}

/// Chooses the parameter that is in most terms, since fixing it splits them. Among equals it takes
/// the one that needs the fewest nodes: the innermost integral is by far the cheapest, and for a
/// gamma it has a closed form.
void IntegrationPlan::choose_parameter() {
  std::tuple<bool, std::ptrdiff_t, bool, bool, double> best{};
  for (const Part& part : parts_) {
    for (const auto& entry : part.unfixed) {
      const auto acts = [&](const Part& other) {
        return expansion_.terms[other.term].prior_of(entry.first) != nullptr;
      };
      const Prior& prior = *entry.second;
      const std::tuple merit{has_correlated_score_ && expansion_.correlation &&
                                 expansion_.correlation->second == entry.first,
                             std::count_if(parts_.begin(), parts_.end(), acts),
                             !prior.gamma_shape(), prior.kinks().empty(),
                             -prior.spread().relative_width};
      if (merit <= best) continue;
      best = merit;
      parameter_ = entry.first;
    }
  }
  kinks_ = expansion_.kinks(parameter_);
  for (const Part& part : parts_) {
    if (const Prior* prior = expansion_.terms[part.term].prior_of(parameter_))
      relative_width_ = std::max(relative_width_, prior->spread().relative_width);
  }
}

bool IntegrationPlan::averages_a_sum() const {
  return std::any_of(children_.begin(), children_.end(), [&](const IntegrationPlan& child) {
    return child.averages_a_sum() || (children_.size() == 1 && child.children_.size() == 2);
  });
}

double IntegrationPlan::mean(const FixedScores& fixed_scores) const {
  double sum = 0;
  for (const Part& part : parts_) sum += fixed_scores.coefficients[part.term] * part.mean;
  if (!has_correlated_score_ || fixed_scores.width == 1) return sum;
  // The second score is that of the background efficiency, a factor of every term.
  const Prior& prior = *expansion_.terms[parts_.front().term].prior_of(parameter_);
  return sum *
         (prior.at_score(fixed_scores.centre - fixed_scores.width) +
          prior.at_score(fixed_scores.centre + fixed_scores.width)) /
         (2 * prior.spread().mean);
}

Range IntegrationPlan::support(const FixedScores& fixed_scores) const {
  if (precision_.relative) return {0, infinity};
  Range sum{0, 0};
  for (const Part& part : parts_) {
    Range product{fixed_scores.coefficients[part.term], fixed_scores.coefficients[part.term]};
    for (const auto& entry : part.unfixed) {
      const Range values = entry.second->values_within(std::sqrt(2 * precision_.cut));
      product = {product.low * values.low, product.high * values.high};
    }
    sum = {sum.low + product.low, sum.high + product.high};
  }
  return sum;
}

const std::shared_ptr<Mixture>& IntegrationPlan::mixture() {
  if (!mixture_) mixture_ = mixture_of(single_.value_or(nullptr), precision_);
  return mixture_;
}

std::shared_ptr<CountTable> IntegrationPlan::table(const FixedScores& fixed_scores) {
  std::vector<double> key;
  key.reserve(parts_.size() + 2);
  for (const Part& part : parts_) key.push_back(fixed_scores.coefficients[part.term]);
  if (has_correlated_score_) key.insert(key.end(), {fixed_scores.centre, fixed_scores.width});
  // Each signal gives other coefficients, so the cache must be bounded.
  constexpr std::size_t most_tables = 5000;
  if (tables_.size() > most_tables) tables_.clear();
  auto& table = tables_[std::move(key)];
  if (table) return table;
  table = std::make_shared<CountTable>(
      mean(fixed_scores), [this, fixed_scores](Count first) { return block(fixed_scores, first); });
  if (children_.size() == 2)
    table->parts = {children_[0].table(fixed_scores), children_[1].table(fixed_scores)};
  return table;
}

Block IntegrationPlan::block(const FixedScores& fixed_scores, Count first) {
  if (single_) return block_of(*mixture(), mean(fixed_scores), first, tail_);
  if (children_.size() == 1) return average(fixed_scores, first);
  precision_.check_in();
  return block_of_sum(*children_[0].table(fixed_scores), *children_[1].table(fixed_scores), first,
                      precision_);
}

Block IntegrationPlan::average(const FixedScores& fixed_scores, Count first) {
  const double events = mean(fixed_scores);
  const NormalRule rule{has_correlated_score_ ? fixed_scores.centre : 0,
                        has_correlated_score_ ? fixed_scores.width : 1,
                        resolving_step(first, square(block_size / 5.0),
                                       mean_slope_near(first, events, relative_width_)),
                        precision_.relative ? -precision_.depth() : log_typical(first),
                        tail_ == LowerTail::matters && real(first) < events};
  FixedScores inner = fixed_scores;
  const auto at = [&](double z) {
    std::vector<double>& values = values_[z];
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      const std::size_t term = parts_[i].term;
      if (i == values.size()) {
        const Prior* prior = expansion_.terms[term].prior_of(parameter_);
        values.push_back(prior != nullptr ? prior->at_score(z) : 1);
      }
      inner.coefficients[term] = fixed_scores.coefficients[term] * values[i];
    }
    // The averages for all first scores of a correlation have the same nodes.
    return has_correlated_score_ && kinks_.empty() ? children_[0].table(inner)->block(first)
                                                   : children_[0].block(inner, first);
  };
  return normal_average<block_size>(at, rule, precision_, kinks_);
}

PlannedMixture::PlannedMixture(IntegrationPlan& plan, FixedScores fixed_scores)
    : plan_(plan), fixed_scores_(std::move(fixed_scores)) {
  const double mean = plan.mean(fixed_scores_);
  for (double& coefficient : fixed_scores_.coefficients) coefficient /= mean;
  support_ = plan.support(fixed_scores_);
}

Block PlannedMixture::block(double scale, Count first, LowerTail /*tail*/) {
  FixedScores scaled = fixed_scores_;
  for (double& coefficient : scaled.coefficients) coefficient *= scale;
  return plan_.block(scaled, first);
}

}  // namespace polestat::detail
