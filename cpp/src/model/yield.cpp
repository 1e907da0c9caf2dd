#include "model/yield.hpp"

#include <algorithm>
#include <functional>

namespace polestat::detail {

void Term::multiply(Term other) {
  coefficient *= other.coefficient;
  std::move(other.factors.begin(), other.factors.end(), std::back_inserter(factors));
  std::move(other.sums.begin(), other.sums.end(), std::back_inserter(sums));
}

void Term::multiply(Yield sum) {
  if (sum.size() > 1) {
    sums.push_back(std::move(sum));
  } else {
    multiply(sum.empty() ? Term{0} : std::move(sum.front()));
  }
}

void add_term(Yield& yield, Term term) {
  if (term.coefficient == 0) return;
  if (term.factors.empty() && term.sums.size() == 1) {
    for (Term& inner : term.sums.front()) {
      inner.coefficient *= term.coefficient;
      add_term(yield, std::move(inner));
    }
    return;
  }
  const auto known = term.is_number()
                         ? std::find_if(yield.begin(), yield.end(), std::mem_fn(&Term::is_number))
                         : yield.end();
  if (known != yield.end()) {
    known->coefficient += term.coefficient;
  } else {
    yield.push_back(std::move(term));
  }
}

double nominal(const Term& term) {
  return evaluate(term, [](const Factor& factor) { return factor.shape.nominal; });
}

double nominal(const Yield& yield) {
  return evaluate(yield, [](const Factor& factor) { return factor.shape.nominal; });
}

double at_scores(const Yield& yield, const double* scores) {
  const auto value = [&](const Factor& factor) {
    const Shape& shape = factor.shape;
    return shape.prior != nullptr ? shape.prior->at_score(scores[factor.parameter]) : shape.nominal;
  };
  return std::max(evaluate(yield, value), 0.0);
}

double at_parameters(const Yield& yield, const double* parameters) {
  return evaluate(yield, [&](const Factor& factor) {
    return factor.shape.constraint->value(parameters[factor.parameter]).value;
  });
}

bool is_known(const Yield& yield) {
  return std::all_of(yield.begin(), yield.end(), std::mem_fn(&Term::is_number));
}

}  // namespace polestat::detail
