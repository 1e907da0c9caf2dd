#include "counts/setup.hpp"

#include <cmath>
#include <polestat/errors.hpp>
#include <stdexcept>

namespace polestat::detail {
namespace {

Parameter prepare_efficiency(const Quantity& quantity, std::string_view name) {
  if (std::holds_alternative<Sideband>(quantity.distribution)) {
    throw std::invalid_argument(std::string(name) +
                                " cannot be a sideband, which describes a background; use a gamma");
  }
  Parameter efficiency = prepare(quantity, name);
  require(efficiency.nominal > 0, name, "", "above 0", efficiency.nominal);
  return efficiency;
}

void check_events(const Setup& setup, std::string_view name, double events, bool leeway) {
  const double most = setup.known() ? most_known_events : most_uncertain_events;
  require(events <= (leeway ? 3 * most : most), name, "",
          setup.known() ? "at most 1e6 events, the supported range"
                        : "at most 5e4 events, the supported range with uncertainties",
          events);
}

void check_scale(const Parameter& efficiency, std::string_view name) {
  require(efficiency.nominal >= 1e-12 && efficiency.nominal <= 1e12, name, "",
          "between 1e-12 and 1e12, the supported range", efficiency.nominal);
  require(efficiency.mean() <= 1e15, name, " width", "at most 1e15", efficiency.mean());
}

}  // namespace

double Setup::background_variance() const {
  const double a = square(background.relative_width());
  const double b = square(background_efficiency.relative_width());
  return square(mean_background()) * (a + b + (a * b));
}

Setup prepare(const Experiment& experiment) {
  Setup setup{prepare(experiment.background, "background"),
              prepare_efficiency(experiment.efficiency, "efficiency"),
              prepare_efficiency(experiment.background_efficiency, "background_efficiency"),
              experiment.correlation};
  require(std::abs(setup.correlation) <= 1, "correlation", "", "between -1 and 1",
          setup.correlation);
  if (setup.correlation != 0 && !(setup.efficiency.shape && setup.background_efficiency.shape)) {
    throw std::invalid_argument(
        "correlation is " + show(setup.correlation) +
        " but there is nothing to correlate: it joins efficiency and background_efficiency, and " +
        (setup.efficiency.shape ? "background_efficiency" : "efficiency") + " has no uncertainty");
  }
  if (setup.known_background()) setup.correlation = 0;
  return setup;
}

void check_range(const Setup& setup, bool leeway) {
  if (!leeway) {
    check_scale(setup.efficiency, "efficiency");
    check_scale(setup.background_efficiency, "background_efficiency");
  }
  // The mean may exceed the nominal value a little, or by far if the width is absurd.
  const double nominal = setup.background.nominal * setup.background_efficiency.nominal;
  check_events(setup, "background", nominal, leeway);
  check_events(setup, "the mean background", setup.mean_background(), true);
}

void check_count(const Setup& setup, std::string_view name, double count, bool leeway) {
  require_count(name, "", count);
  check_events(setup, name, count, leeway);
}

double signal_events(const Setup& setup, double signal) {
  require_non_negative("signal", "", signal);
  const double events = signal * setup.efficiency.mean();
  const double most = setup.known() ? 1.1 * most_known_events : most_uncertain_signal;
  require(events <= most, "signal times efficiency", "",
          setup.known() ? "at most 1.1e6 events, the supported range"
                        : "at most 2e5 events, the supported range with uncertainties",
          events);
  return events;
}

void refuse_far_limit() {
  throw AccuracyError(
      "the upper limit lies beyond the supported range: the efficiency is so likely to be near "
      "zero that, at this cl, hardly any signal is excluded; lower cl or the efficiency's "
      "uncertainty (of all shapes, a log-normal has the least weight near zero)");
}

}  // namespace polestat::detail
