// The yields of one channel as sums of products of distributions, which is how an experiment states
// them and how the averaging methods read them.
#pragma once

#include <type_traits>
#include <vector>

#include "shapes/shape.hpp"

namespace polestat::detail {

/// A distribution in its place. Those of one parameter share their score and their pull.
struct Factor {
  std::size_t parameter;
  Shape shape;
};

struct Term;
/// A sum of terms.
using Yield = std::vector<Term>;

/// The product of all of its members.
struct Term {
  [[nodiscard]] bool is_number() const { return factors.empty() && sums.empty(); }
  void multiply(Term other);
  void multiply(Yield sum);

  double coefficient = 1;
  std::vector<Factor> factors = {};
  std::vector<Yield> sums = {};
};

/// Counts a Poisson number of events with the mean efficiency * signal + background.
struct Channel {
  Yield efficiency;
  Yield background;
};

/// Adds a term, in the simplest form.
void add_term(Yield& yield, Term term);

/// The value if each factor has the value `of(factor)`.
template <class Of>
double evaluate(const Term& term, const Of& of) {
  double product = term.coefficient;
  for (const Factor& factor : term.factors) product *= of(factor);
  for (const Yield& inner : term.sums) product *= evaluate(inner, of);
  return product;
}

template <class Of>
double evaluate(const Yield& yield, const Of& of) {
  double sum = 0;
  for (const Term& term : yield) sum += evaluate(term, of);
  return sum;
}

/// Of a term or a yield, which need not be const.
template <class Part, class Visit>
void for_each_factor(Part& part, const Visit& visit) {
  if constexpr (std::is_same_v<std::remove_const_t<Part>, Term>) {
    for (auto& factor : part.factors) visit(factor);
    for (auto& inner : part.sums) for_each_factor(inner, visit);
  } else {
    for (auto& term : part) for_each_factor(term, visit);
  }
}

double nominal(const Term& term);
double nominal(const Yield& yield);
/// With each prior at the score of its parameter; never negative.
double at_scores(const Yield& yield, const double* scores);
/// With each constraint at the value of its parameter.
double at_parameters(const Yield& yield, const double* parameters);
bool is_known(const Yield& yield);

}  // namespace polestat::detail
