#include "model/model.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <polestat/errors.hpp>
#include <stdexcept>

#include "model/quantity.hpp"

namespace polestat::detail {
namespace {

void check_efficiency(const Quantity& quantity, const Term& term, std::string_view name) {
  if (std::holds_alternative<Sideband>(quantity.distribution)) {
    throw std::invalid_argument(std::string(name) +
                                " cannot be a sideband, which describes a background; use a gamma");
  }
  require(nominal(term) > 0, name, "", "above 0", nominal(term));
}

void check_sharing(const std::string& name, const Auxiliary& first, const Auxiliary& other) {
  if (first.kind != other.kind) {
    throw std::invalid_argument(
        "the name '" + name +
        "' is on shapes that cannot share an uncertainty: it can join Gaussian, asymmetric, "
        "log-normal and lnN ones, and any other shape only with its own kind");
  }
  if (!is_same_measurement(first, other)) {
    throw std::invalid_argument("the name '" + name + "' is on two different " +
                                std::string(first.kind) +
                                " measurements; give them the same one, or a name each");
  }
}

}  // namespace

std::size_t Model::parameter_for(const Quantity& distribution, const Shape& shape,
                                 const Place& place) {
  const std::string& name = distribution.name;
  const std::size_t p = places_.place(name, distribution.element, parameters.size());
  if (p == parameters.size()) {
    if (parameters.empty()) parameters.reserve(4);
    parameters.push_back({name, shape, shape.constraint->range(), place.channel,
                          std::string(name.empty() ? place.quantity : "")});
  } else {
    Parameter& known = parameters[p];
    check_sharing(name, known.auxiliary(), shape.constraint->auxiliary());
    known.range = overlap(known.range, shape.constraint->range());
    if (known.name.empty()) known.name = name;
  }
  if (distribution.element.matrix) {
    if (!shape.constraint->auxiliary().is_normal())
      throw std::invalid_argument("an element of a Correlated must stay a Gaussian");
    parameters[p].element = distribution.element;
  }
  return p;
}

void Model::multiply(Term& term, const Quantity& quantity, const Place& place) {
  const auto* parts = parts_of(quantity);
  if (parts == nullptr) {
    Shape shape = prepare(quantity, place.quantity);
    if (shape.constraint == nullptr) {
      term.coefficient *= shape.nominal;
      if (!std::holds_alternative<double>(quantity.distribution)) uses.emplace_back();
      return;
    }
    const std::size_t known = parameters.size();
    const std::size_t parameter = parameter_for(quantity, shape, place);
    if (parameter == known) parameters.back().first_use = uses.size();
    uses.emplace_back(parameter);
    term.factors.push_back({parameter, std::move(shape)});
  } else if (std::holds_alternative<Product>(quantity.distribution)) {
    for (const Quantity& factor : *parts) multiply(term, factor, place);
  } else {
    Yield sum;
    for (const Quantity& part : *parts) {
      Term addend;
      multiply(addend, part, place);
      detail::add_term(sum, std::move(addend));
    }
    term.multiply(std::move(sum));
  }
}

void Model::check(const Quantity& quantity, std::string_view name) {
  Term term;
  multiply(term, quantity, {0, name});
  require(detail::nominal(term) < infinity, name, "", "finite", detail::nominal(term));
}

/// Each term of a plain sum is a sample.
void Model::add_term(Term term, bool is_signal, std::size_t channel) {
  Yield terms;
  detail::add_term(terms, std::move(term));
  if (samples.empty()) samples.reserve(2);
  for (Term& part : terms) samples.push_back({is_signal, channel, std::move(part)});
}

Term Model::signal_term(const Quantity& efficiency, std::size_t channel) {
  Term signal;
  multiply(signal, efficiency, {channel, "efficiency"});
  return signal;
}

Term Model::background_term(const Quantity& background, const Quantity& efficiency,
                            double correlation, const Term& signal, std::size_t channel) {
  Term noise;
  multiply(noise, efficiency, {channel, "background_efficiency"});
  check_efficiency(efficiency, noise, "background_efficiency");
  if (correlation != 0) add_correlation(correlation, signal, noise);
  multiply(noise, background, {channel, "background"});
  // Without a background there is nothing for the correlation to act on.
  if (correlation != 0 && noise.coefficient == 0) correlations.pop_back();
  return noise;
}

void Model::add_channel(const Experiment& experiment, bool among_several, Yields yields) {
  const std::size_t channel = size();
  Term signal = signal_term(experiment.efficiency, channel);
  if (!among_several) check_efficiency(experiment.efficiency, signal, "efficiency");
  Term noise = background_term(experiment.background, experiment.background_efficiency,
                               experiment.correlation, signal, channel);
  if (yields == Yields::as_stated) {
    require_non_negative("efficiency", "", detail::nominal(signal));
    require_non_negative("background", "", detail::nominal(noise));
  }
  nominal.emplace_back();
  const std::size_t first = samples.size();
  add_term(std::move(signal), true, channel);
  add_term(std::move(noise), false, channel);
  for (std::size_t i = first; i < samples.size(); ++i) add_to_nominal(samples[i]);
  for (double* events : {&nominal.back().efficiency, &nominal.back().background})
    *events = std::max(*events, 0.0);
}

void Model::add_correlation(double rho, const Term& signal, const Term& factor) {
  require(std::abs(rho) <= 1, "correlation", "", "between -1 and 1", rho);
  if (signal.is_number() || factor.is_number()) {
    throw std::invalid_argument(
        "correlation is " + show(rho) +
        " but there is nothing to correlate: it joins efficiency and background_efficiency, and " +
        (signal.is_number() ? "efficiency" : "background_efficiency") + " has no uncertainty");
  }
  for (const Term* term : {&signal, &factor}) {
    if (term->factors.size() != 1 || !term->sums.empty() ||
        term->factors[0].shape.prior == nullptr ||
        !parameters[term->factors[0].parameter].name.empty()) {
      throw std::invalid_argument(
          "correlation needs one unnamed distribution in each efficiency; with more, give what "
          "they share a name");
    }
    if (parameters[term->factors[0].parameter].element.matrix)
      throw std::invalid_argument("correlation cannot join an element of a Correlated");
  }
  correlations.push_back(
      Correlation::of_pair(signal.factors[0].parameter, factor.factors[0].parameter, rho));
}

Model::Model(const Experiment& experiment) {
  add_channel(experiment);
  places_.add_correlations(correlations);
}

Model::Model(const Combination& combination, Yields yields) : names(combination.names) {
  require(!combination.channels.empty(), "the number of channels", "", "1 or more", 0);
  require(names.empty() || names.size() == combination.channels.size(), "the number of names", "",
          "that of the channels", static_cast<double>(names.size()));
  for (const Experiment& channel : combination.channels)
    in_place([&, c = size()] { return "channel " + channel_name(c); },
             [&] { add_channel(channel, true, yields); });
  require_signal();
  places_.add_correlations(correlations);
}

Model Model::with_channels(std::vector<Channel> channels) const {
  Model other;
  other.names = names;
  std::vector<std::optional<std::size_t>> places(parameters.size());
  const auto in_all_factors = [&](const auto& visit) {
    for (Channel& channel : channels) {
      for_each_factor(channel.efficiency, visit);
      for_each_factor(channel.background, visit);
    }
  };
  in_all_factors([&](const Factor& factor) { places[factor.parameter] = 0; });
  for (std::size_t p = 0; p < parameters.size(); ++p) {
    if (!places[p]) continue;
    places[p] = other.places_.place("", parameters[p].element, other.parameters.size());
    other.parameters.push_back(parameters[p]);
  }
  in_all_factors([&](Factor& factor) { factor.parameter = places[factor.parameter].value_or(0); });
  for (const Correlation& link : correlations) {
    if (parameters[link.parameter].element.matrix) continue;
    const CorrelatedPair pair = link.pair();
    if (const auto one = places[pair.first], two = places[pair.second]; one && two)
      other.correlations.push_back(Correlation::of_pair(*one, *two, pair.copula.rho));
  }
  other.places_.add_correlations(other.correlations);
  for (Channel& channel : channels) {
    for (Term& term : channel.efficiency) other.add_term(std::move(term), true, other.size());
    for (Term& term : channel.background) other.add_term(std::move(term), false, other.size());
    other.nominal.emplace_back();
  }
  for (const Sample& sample : other.samples) other.add_to_nominal(sample);
  return other;
}

bool Model::has_signal() const {
  return std::any_of(nominal.begin(), nominal.end(), std::mem_fn(&NominalChannel::has_signal));
}

std::optional<std::size_t> Model::negative_signal() const {
  for (std::size_t c = 0; c < size() && interests == 0; ++c) {
    if (nominal[c].efficiency < 0) return c;
  }
  return std::nullopt;
}

void Model::require_signal() const {
  if (!has_signal()) throw std::invalid_argument("no channel has any signal");
  if (const std::optional<std::size_t> c = negative_signal()) {
    throw std::invalid_argument("the signal of channel " + channel_name(*c) + " is negative, at " +
                                show(nominal[*c].efficiency) +
                                " events; make its strength a parameter of interest with set_poi");
  }
}

double Model::gain() const {
  double sum = 0;
  for (const NominalChannel& channel : nominal) sum += channel.efficiency;
  return sum > 0 && interests == 0 ? sum : 1;
}

std::string Model::channel_name(std::size_t channel) const {
  return names.empty() ? std::to_string(channel + 1) : names[channel];
}

std::vector<std::string> Model::labels() const {
  std::vector<std::string> labels;
  std::map<std::string, int> counts;
  const auto has_no_name = [](const Parameter& parameter) { return parameter.name.empty(); };
  // A place may be spelt like the name of another parameter, and then gets a number.
  if (std::any_of(parameters.begin(), parameters.end(), has_no_name)) {
    for (const Parameter& parameter : parameters) counts[parameter.name] = 1;
  }
  for (const Parameter& parameter : parameters) {
    std::string label = parameter.name;
    if (label.empty()) {
      if (parameter.channel && (size() > 1 || *parameter.channel > 0))
        label = channel_name(*parameter.channel) + " ";
      label.append(parameter.quantity);
      if (const int use = ++counts[label]; use > 1) label += " " + std::to_string(use);
    }
    labels.push_back(std::move(label));
  }
  return labels;
}

bool Model::has_covariance() const {
  return std::any_of(correlations.begin(), correlations.end(), [&](const Correlation& link) {
    return parameters[link.parameter].element.matrix != nullptr;
  });
}

bool Model::has_priors() const {
  return !has_covariance() &&
         std::all_of(parameters.begin(), parameters.end(),
                     [](const Parameter& parameter) { return parameter.shape.prior != nullptr; });
}

void Model::require_priors() const {
  if (has_covariance()) {
    throw AccuracyError(
        "a method that averages over priors cannot take a covariance matrix; use a likelihood "
        "method, such as cls-asymptotic, cls-profile or fc-profile");
  }
  for (const Parameter& parameter : parameters) {
    if (parameter.shape.prior != nullptr) continue;
    throw AccuracyError(
        "a free parameter" + (parameter.name.empty() ? "" : " ('" + parameter.name + "')") +
        " has no prior to average over; use a likelihood method, such as fc-profile or profile");
  }
}

void Model::require_whole_sidebands() const {
  for (const Parameter& parameter : parameters) {
    const Auxiliary auxiliary = parameter.auxiliary();
    if (auxiliary.kind != "sideband" || auxiliary.datum == std::floor(auxiliary.datum)) continue;
    throw std::invalid_argument("the count of a sideband must be a whole number >= 0, got " +
                                show(auxiliary.datum) +
                                "; profile and cls-asymptotic take any count");
  }
}

}  // namespace polestat::detail
