// The one place that decides how a result is computed.
#include <polestat/errors.hpp>
#include <stdexcept>
#include <string>

#include "likelihood/simple_profile.hpp"
#include "methods/method.hpp"

namespace polestat::detail {
namespace {

Route for_parameters_of_interest(const Model& model, const MethodEntry& method, Task task) {
  const std::string name(method.name);
  if (method.traits.integrates || method.method == Method::berger_boos) {
    throw AccuracyError("method " + name +
                        " needs yields that are linear in one free parameter from 0 to infinity; "
                        "use fc-profile or profile");
  }
  if ((method.traits.upper_only || task == Task::p_value) && !model.starts_at_zero()) {
    throw AccuracyError(
        (method.traits.upper_only ? "method " + name : "a significance") +
        " needs one parameter of interest whose range starts at zero; use fc-profile or profile, " +
        "for an interval or for the test of a point");
  }
  if (!method.traits.calibrated) return {Engine::fits, method};
  const bool is_two_sided = !method.traits.upper_only && task != Task::p_value;
  return {is_two_sided ? Engine::plain_toys : Engine::toys, method};
}

}  // namespace

Route pick_engine(const Model& model, const Setup* setup, const MethodEntry& method, Task task) {
  if (model.interests > 0) return for_parameters_of_interest(model, method, task);
  const std::size_t parameters = model.parameters.size();
  if (method.method == Method::fc_profile && parameters == 0 && task != Task::p_value)
    return pick_engine(model, setup, entry(Method::fc), task);
  if (method.traits.integrates) model.require_written_out();
  const bool is_one_channel = model.size() == 1 && model.can_be_written_out();
  if (method.method == Method::berger_boos) {
    if (is_one_channel && parameters <= 2 && model.correlations.empty())
      return {Engine::sums, method};
    throw AccuracyError(
        "berger-boos takes one channel with up to two uncorrelated uncertain quantities; use "
        "fc-profile");
  }
  if (method.traits.calibrated) {
    const bool can_sum = is_one_channel && parameters <= 1;
    return {can_sum ? Engine::sums : Engine::toys, method};
  }
  if (!method.traits.integrates) {
    const bool is_simple = method.method == Method::profile && task != Task::p_value &&
                           setup != nullptr && SimpleProfile::supports(*setup);
    return {is_simple ? Engine::closed_form : Engine::fits, method};
  }
  if (setup == nullptr) {
    if (method.interval != nullptr) return {Engine::prior_sample, method};
    throw AccuracyError("method " + std::string(method.name) +
                        " takes one channel only; use fc, cls, bayes or a likelihood method");
  }
  // Tables of q would then be too large, and only cls can do without them.
  if (setup->coupled && setup->background.mean > large_background && task != Task::p_value) {
    if (method.method == Method::cls && task == Task::interval)
      return {Engine::prior_sample, method};
    throw AccuracyError(
        "with an uncertainty that the efficiency shares with so large a background, only the "
        "intervals of cls, cls-asymptotic, profile, cls-profile and fc-profile can be had");
  }
  return {Engine::quadrature, method};
}

}  // namespace polestat::detail
