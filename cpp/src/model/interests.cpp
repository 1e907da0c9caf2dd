// The parameters of interest of a model that names them. They are its last parameters.
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "model/description.hpp"

namespace polestat::detail {
namespace {

/// An end of a range that is beyond the constraint's own is that one.
double clamped_parameter(const Constraint& constraint, double estimate) {
  const auto [low, high] = constraint.range();
  if (estimate == -infinity || (is_finite(low) && estimate <= constraint.estimate(low).value))
    return low;
  if (estimate == infinity || (is_finite(high) && estimate >= constraint.estimate(high).value))
    return high;
  // A log-normal only nears zero.
  if (constraint.estimate(std::max(low, -1e300)).value >= estimate) return low;
  return parameter_with_estimate(constraint, estimate, "a parameter of interest");
}

}  // namespace

void Model::move_to_end(std::size_t parameter) {
  const auto renumber = [&](std::size_t& p) {
    p = p == parameter ? parameters.size() - 1 : p > parameter ? p - 1 : p;
  };
  for (Sample& sample : samples) {
    for_each_parameter(sample, renumber);
    for_each_factor(sample.scale, [&](Factor& factor) { renumber(factor.parameter); });
  }
  for (Correlation& link : correlations) {
    renumber(link.parameter);
    for (Correlation::Given& other : link.given) renumber(other.parameter);
  }
  for (std::optional<std::size_t>& use : uses) {
    if (use) renumber(*use);
  }
  const auto place = parameters.begin() + static_cast<std::ptrdiff_t>(parameter);
  std::rotate(place, place + 1, parameters.end());
}

void Model::set_interests(const std::vector<Interest>& stated) {
  if (stated.empty()) return;
  if (stated.size() > 2 || (stated.size() == 2 && stated[0].name == stated[1].name))
    throw std::invalid_argument("a model has one parameter of interest, or two different ones");
  // Parameters without a name are numbered by their order, which is about to change.
  const std::vector<std::string> given = labels();
  for (std::size_t p = 0; p < given.size(); ++p) parameters[p].name = given[p];
  for (const auto& [name, range] : stated) {
    const std::vector<std::string> known = labels();
    const auto p =
        static_cast<std::size_t>(std::find(known.begin(), known.end(), name) - known.begin());
    if (p == known.size())
      throw std::invalid_argument("the parameter of interest '" + name + "' changes no yield");
    const auto has_it = [p](const Correlation& link) {
      const auto is_it = [p](const Correlation::Given& other) { return other.parameter == p; };
      return link.parameter == p || std::any_of(link.given.begin(), link.given.end(), is_it);
    };
    if (std::any_of(correlations.begin(), correlations.end(), has_it))
      throw std::invalid_argument(name + " is correlated with others, so it cannot be of interest");
    Parameter& parameter = parameters[p];
    const Constraint& constraint = *parameter.shape.constraint;
    parameter.range = overlap(parameter.range, {clamped_parameter(constraint, range.low),
                                                clamped_parameter(constraint, range.high)});
    if (!(range.low < range.high && parameter.range.low < parameter.range.high)) {
      throw std::invalid_argument("the range of " + name + " must rise and overlap its own, got [" +
                                  show(range.low) + ", " + show(range.high) + "]");
    }
    move_to_end(p);
  }
  interests = stated.size();
  obstacle_ = "a parameter of interest that is no linear signal from zero upwards";
  for (Sample& sample : samples) {
    sample.is_signal = false;
    const auto mark = [&](std::size_t p) { sample.is_signal |= p >= nuisances(); };
    for_each_parameter(sample, mark);
    for_each_factor(sample.scale, [&](const Factor& factor) { mark(factor.parameter); });
  }
}

bool Model::starts_at_zero() const {
  return interests == 0 ||
         (interests == 1 && parameters.back().range.low == 0 && to_signal(0) == 0);
}

Model Model::with_interests_swapped() const {
  Model swapped = *this;
  swapped.move_to_end(nuisances());
  return swapped;
}

double Model::to_fitted(double signal, std::size_t interest) const {
  if (interests == 0) return signal * gain();
  const Parameter& parameter = parameters.at(nuisances() + interest);
  const auto [low, high] = parameter.range;
  const Range allowed{to_signal(low, interest), to_signal(high, interest)};
  // The margin is the rounding of the way there and back.
  const double margin = 1e-14 * std::abs(signal);
  if (!(is_finite(signal) && allowed.low <= signal + margin && signal - margin <= allowed.high)) {
    throw std::invalid_argument(parameter.name + " must be within its range, [" +
                                show(allowed.low) + ", " + show(allowed.high) + "], got " +
                                show(signal));
  }
  return std::clamp(clamped_parameter(*parameter.shape.constraint, signal), low, high);
}

double Model::to_signal(double fitted, std::size_t interest) const {
  if (interests == 0) return fitted / gain();
  if (!is_finite(fitted)) return fitted;
  return parameters.at(nuisances() + interest).shape.constraint->estimate(fitted).value;
}

double Model::signal_slope(double fitted) const {
  return interests == 0 ? 1 / gain() : parameters.back().shape.constraint->estimate(fitted).slope;
}

}  // namespace polestat::detail
