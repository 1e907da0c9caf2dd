// The one description of a search: channels, whose yields depend on named nuisance parameters.
#pragma once

#include <map>
#include <optional>
#include <polestat/combination.hpp>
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
  /// Where it first acts: the channel, and the name of the quantity.
  std::size_t channel;
  std::string_view quantity;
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
  explicit Model(const Combination& combination);

  /// Throws `std::invalid_argument` if the experiment makes no sense. One channel among several
  /// may have no signal.
  void add_channel(const Experiment& experiment, bool among_several = false);
  /// The same for a quantity by itself; `name` is for the messages.
  Yield add_yield(const Quantity& quantity, std::string_view name);

  /// Throws if a parameter is free, since the averaging methods cannot take it.
  void require_priors() const;

  /// Throws if the count of a sideband is not whole, which only the asymptotic methods can take.
  void require_whole_sidebands() const;

  /// The events that a unit of signal gives in all channels, nominally; or 1 if that is none.
  [[nodiscard]] double gain() const;
  /// For each parameter, its name or else its place.
  [[nodiscard]] std::vector<std::string> labels(
      const std::vector<std::string>& channel_names) const;

  std::vector<Channel> channels;
  std::vector<Parameter> parameters;
  std::vector<Correlation> correlations;

 private:
  void multiply(Term& term, const Quantity& quantity, std::string_view name);
  std::size_t parameter_for(const std::string& name, const Shape& shape, std::string_view quantity);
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
/// With each constraint at the value of its parameter.
double at_parameters(const Yield& yield, const double* parameters);
bool is_known(const Yield& yield);

}  // namespace polestat::detail
