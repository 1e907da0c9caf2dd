// Tests many signals against one search, whose background is read once. search.json is the output
// of `polestat convert examples/background.json search.json`.
#include <cmath>
#include <iomanip>
#include <iostream>
#include <polestat/polestat.hpp>
#include <stdexcept>
#include <vector>

namespace {

/// This stands for a simulation: a heavier particle is rarer, and fills the higher bins.
std::vector<double> signal_events(double mass) {
  const double events = 80 * std::exp(-mass / 200);
  const double hardness = mass / 1000;
  return {events * (0.7 - hardness), events * 0.3, events * hardness};
}

}  // namespace

int main(int count, char** arguments) {
  using namespace polestat;
  if (count != 2) {
    std::cerr << "usage: recast search.json\n";
    return 2;
  }
  try {
    Model model = read_model(arguments[1]);
    const Quantity strength = Free{1}.named(model.poi());
    // The backgrounds have a parameter of this name, so the signal shares it.
    const Quantity luminosity = Gaussian{1, 0.025}.named("lumi");
    const Options options{Method::cls_asymptotic, 0.95};
    std::cout << std::fixed << std::setprecision(2);
    for (int mass = 100; mass <= 600; mass += 50) {
      model.set_sample("search", "signal",
                       Sample(signal_events(mass)).times(strength * luminosity));
      const double limit = interval(model.observed(), model, options).upper;
      const double median = expected_limits(model.observed(), model, options).limits[2];
      std::cout << "mass " << mass << ": limit " << limit << ", expected " << median
                << (limit < 1 ? ", excluded\n" : "\n");
    }
  } catch (const std::invalid_argument& error) {
    std::cerr << error.what() << '\n';
    return 2;
  }
}
