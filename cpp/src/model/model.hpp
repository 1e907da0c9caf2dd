// The one description of a search: channels, whose yields depend on named nuisance parameters.
#pragma once

#include <map>
#include <optional>
#include <polestat/experiment.hpp>
#include <string>
#include <vector>

#include "numerics/copula.hpp"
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
  double coefficient = 1;
  std::vector<Factor> factors = {};
  std::vector<Yield> sums = {};
};

/// Counts a Poisson number of events with the mean efficiency * signal + background.
struct Channel {
  Yield efficiency;
  Yield background;
};

struct Parameter {
  /// Empty if it acts in one place only.
  std::string name;
  /// The first of its distributions, which has the auxiliary measurement of them all.
  Shape shape;
};

/// Joins the parameters of an experiment's two efficiencies.
struct Correlation {
  std::size_t first;
  std::size_t second;
  Copula copula;
};

/// Turns independent normal scores, one for each parameter, into correlated ones.
void correlate(const std::vector<Correlation>& correlations, double* scores);

class Model {
 public:
  Model() = default;
  explicit Model(const Experiment& experiment) { add_channel(experiment); }

  /// Throws `std::invalid_argument` if the experiment makes no sense. One channel among several
  /// may have no signal.
  void add_channel(const Experiment& experiment, bool among_several = false);
  /// The same for a quantity by itself; `name` is for the messages.
  Yield add_yield(const Quantity& quantity, std::string_view name);

  /// Throws if a parameter is free, since the averaging methods cannot take it.
  void require_priors() const;

  std::vector<Channel> channels;
  std::vector<Parameter> parameters;
  std::vector<Correlation> correlations;

 private:
  void multiply(Term& term, const Quantity& quantity, std::string_view name);
  std::size_t parameter_for(const std::string& name, const Shape& shape);
  void add_correlation(const Experiment& experiment, const Term& signal, const Term& factor);

  std::map<std::string, std::size_t> named_;
};

/// The yield if each factor has the value `of(factor)`.
template <class Of>
double evaluate(const Yield& yield, const Of& of) {
  double sum = 0;
  for (const Term& term : yield) {
    double product = term.coefficient;
    for (const Factor& factor : term.factors) product *= of(factor);
    for (const Yield& inner : term.sums) product *= evaluate(inner, of);
    sum += product;
  }
  return sum;
}

template <class Visit>
void for_each_factor(const Yield& yield, const Visit& visit) {
  for (const Term& term : yield) {
    for (const Factor& factor : term.factors) visit(factor);
    for (const Yield& inner : term.sums) for_each_factor(inner, visit);
  }
}

double nominal(const Yield& yield);
/// With each prior at the score of its parameter; never negative.
double at_scores(const Yield& yield, const double* scores);
bool is_known(const Yield& yield);

}  // namespace polestat::detail
