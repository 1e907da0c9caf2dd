#include "model/model.hpp"

#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>
#include <stdexcept>

#include "model/quantity.hpp"

namespace polestat::detail {
namespace {

bool is_number(const Term& term) { return term.factors.empty() && term.sums.empty(); }

void absorb(Term& term, Term other) {
  term.coefficient *= other.coefficient;
  std::move(other.factors.begin(), other.factors.end(), std::back_inserter(term.factors));
  std::move(other.sums.begin(), other.sums.end(), std::back_inserter(term.sums));
}

/// Adds a term, in the simplest form.
void add(Yield& yield, Term term) {
  if (term.coefficient == 0) return;
  if (term.factors.empty() && term.sums.size() == 1) {
    for (Term& inner : term.sums.front()) {
      inner.coefficient *= term.coefficient;
      add(yield, std::move(inner));
    }
    return;
  }
  const auto known =
      is_number(term) ? std::find_if(yield.begin(), yield.end(), is_number) : yield.end();
  if (known != yield.end()) {
    known->coefficient += term.coefficient;
  } else {
    yield.push_back(std::move(term));
  }
}

double value_of(const Term& term) {
  double product = term.coefficient;
  for (const Factor& factor : term.factors) product *= factor.shape.nominal;
  for (const Yield& inner : term.sums) product *= nominal(inner);
  return product;
}

void check_efficiency(const Quantity& quantity, const Term& term, std::string_view name) {
  if (std::holds_alternative<Sideband>(quantity.distribution)) {
    throw std::invalid_argument(std::string(name) +
                                " cannot be a sideband, which describes a background; use a gamma");
  }
  require(value_of(term) > 0, name, "", "above 0", value_of(term));
}

void check_sharing(const std::string& name, const Auxiliary& first, const Auxiliary& other) {
  const auto same = [](double a, double b) { return std::abs(a - b) <= 1e-9 * std::abs(a); };
  if (first.kind != other.kind) {
    throw std::invalid_argument(
        "the name '" + name +
        "' is on shapes that cannot share an uncertainty: it can join Gaussian, asymmetric, "
        "log-normal and lnN ones, and any other shape only with its own kind");
  }
  if (!same(first.datum, other.datum) || !same(first.size, other.size)) {
    throw std::invalid_argument("the name '" + name + "' is on two different " +
                                std::string(first.kind) +
                                " measurements; give them the same one, or a name each");
  }
}

}  // namespace

std::size_t Model::parameter_for(const std::string& name, const Shape& shape,
                                 std::string_view quantity) {
  if (!name.empty()) {
    const auto [entry, is_new] = named_.try_emplace(name, parameters.size());
    if (!is_new) {
      check_sharing(name, parameters[entry->second].shape.constraint->auxiliary(),
                    shape.constraint->auxiliary());
      return entry->second;
    }
  }
  if (parameters.empty()) parameters.reserve(4);
  parameters.push_back({name, shape, channels.size(), quantity});
  return parameters.size() - 1;
}

void Model::multiply(Term& term, const Quantity& quantity, std::string_view name) {
  const auto* parts = parts_of(quantity);
  if (parts == nullptr) {
    Shape shape = prepare(quantity, name);
    if (shape.constraint == nullptr) {
      term.coefficient *= shape.nominal;
    } else {
      const std::size_t parameter = parameter_for(quantity.name, shape, name);
      term.factors.push_back({parameter, std::move(shape)});
    }
  } else if (std::holds_alternative<Product>(quantity.distribution)) {
    for (const Quantity& factor : *parts) multiply(term, factor, name);
  } else {
    Yield sum;
    for (const Quantity& part : *parts) {
      Term own;
      multiply(own, part, name);
      add(sum, std::move(own));
    }
    if (sum.size() > 1) {
      term.sums.push_back(std::move(sum));
    } else {
      absorb(term, sum.empty() ? Term{0} : std::move(sum.front()));
    }
  }
}

Yield Model::add_yield(const Quantity& quantity, std::string_view name) {
  Term term;
  multiply(term, quantity, name);
  Yield yield;
  add(yield, std::move(term));
  require(nominal(yield) < infinity, name, "", "finite", nominal(yield));
  return yield;
}

void Model::add_channel(const Experiment& experiment, bool among_several) {
  Term signal;
  Term noise;
  multiply(signal, experiment.efficiency, "efficiency");
  if (!among_several) check_efficiency(experiment.efficiency, signal, "efficiency");
  multiply(noise, experiment.background_efficiency, "background_efficiency");
  check_efficiency(experiment.background_efficiency, noise, "background_efficiency");
  if (experiment.correlation != 0) add_correlation(experiment, signal, noise);
  multiply(noise, experiment.background, "background");
  require_non_negative("efficiency", "", value_of(signal));
  require_non_negative("background", "", value_of(noise));
  // Without a background there is nothing for the correlation to act on.
  if (experiment.correlation != 0 && noise.coefficient == 0) correlations.pop_back();
  Channel& channel = channels.emplace_back();
  add(channel.efficiency, std::move(signal));
  add(channel.background, std::move(noise));
}

void Model::add_correlation(const Experiment& experiment, const Term& signal, const Term& factor) {
  const double rho = experiment.correlation;
  require(std::abs(rho) <= 1, "correlation", "", "between -1 and 1", rho);
  if (is_number(signal) || is_number(factor)) {
    throw std::invalid_argument(
        "correlation is " + show(rho) +
        " but there is nothing to correlate: it joins efficiency and background_efficiency, and " +
        (is_number(signal) ? "efficiency" : "background_efficiency") + " has no uncertainty");
  }
  for (const Term* term : {&signal, &factor}) {
    if (term->factors.size() != 1 || !term->sums.empty() ||
        term->factors[0].shape.prior == nullptr ||
        !parameters[term->factors[0].parameter].name.empty()) {
      throw std::invalid_argument(
          "correlation needs one unnamed distribution in each efficiency; with more, give what "
          "they share a name");
    }
  }
  correlations.push_back({signal.factors[0].parameter, factor.factors[0].parameter, Copula(rho)});
}

Model::Model(const Combination& combination) {
  require(!combination.channels.empty(), "the number of channels", "", "1 or more", 0);
  const auto& names = combination.names;
  require(names.empty() || names.size() == combination.channels.size(), "the number of names", "",
          "that of the channels", static_cast<double>(names.size()));
  bool has_signal = false;
  for (const Experiment& channel : combination.channels) {
    try {
      add_channel(channel, true);
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument(
          "channel " +
          (names.empty() ? std::to_string(channels.size() + 1) : names[channels.size()]) + ": " +
          error.what());
    }
    has_signal = has_signal || !channels.back().efficiency.empty();
  }
  if (!has_signal) throw std::invalid_argument("no channel has any signal");
}

double Model::gain() const {
  double sum = 0;
  for (const Channel& channel : channels) sum += nominal(channel.efficiency);
  return sum > 0 ? sum : 1;
}

std::vector<std::string> Model::labels(const std::vector<std::string>& channel_names) const {
  std::vector<std::string> found;
  std::map<std::string, int> uses;
  for (const Parameter& parameter : parameters) {
    std::string label = parameter.name;
    if (label.empty()) {
      if (channels.size() > 1)
        label = (channel_names.empty() ? std::to_string(parameter.channel + 1)
                                       : channel_names[parameter.channel]) +
                " ";
      label.append(parameter.quantity);
      if (const int use = ++uses[label]; use > 1) label += " " + std::to_string(use);
    }
    found.push_back(std::move(label));
  }
  return found;
}

void correlate(const std::vector<Correlation>& correlations, double* scores) {
  for (const auto& [first, second, copula] : correlations)
    scores[second] = copula.second(scores[first], scores[second]);
}

void Model::require_priors() const {
  for (const Parameter& parameter : parameters) {
    if (parameter.shape.prior != nullptr) continue;
    throw AccuracyError(
        "a free parameter" + (parameter.name.empty() ? "" : " ('" + parameter.name + "')") +
        " has no prior to average over; use a likelihood method, such as fc-profile or profile");
  }
}

void Model::require_whole_sidebands() const {
  for (const Parameter& parameter : parameters) {
    const Auxiliary auxiliary = parameter.shape.constraint->auxiliary();
    if (auxiliary.kind != "sideband" || auxiliary.datum == std::floor(auxiliary.datum)) continue;
    throw std::invalid_argument("the count of a sideband must be a whole number >= 0, got " +
                                show(auxiliary.datum) +
                                "; profile and cls-asymptotic take any count");
  }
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

bool is_known(const Yield& yield) { return std::all_of(yield.begin(), yield.end(), is_number); }

}  // namespace polestat::detail
