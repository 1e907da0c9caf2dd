#include "model/steep_samples.hpp"

#include <algorithm>
#include <cmath>

namespace polestat::detail {

double steepness(const Response& response) {
  const bool is_factor =
      response.form == Response::Form::exponential || response.form == Response::Form::normsys;
  const double slope = (std::abs(response.odd) + response.even) * response.pace;
  return is_factor && slope > 1 ? slope : 0;
}

std::optional<TamedModel> without_hopeless_factors(const Model& model) {
  const auto steepness_of = [&](const Effect& effect) { return steepness(model.response(effect)); };
  std::optional<TamedModel> tamed;
  for (std::size_t i = 0; i < model.samples.size(); ++i) {
    const Sample& sample = model.samples[i];
    if (sample.is_signal || sample.bins() > 1 || std::abs(sample.yield(0)) > 0.01) continue;
    double rise = 0;
    for (const Effect& effect : sample.effects) rise += steepness_of(effect);
    // A double has 36 e-folds of precision.
    if (rise < 36) continue;
    if (!tamed) tamed = TamedModel{model, {}};
    std::vector<Effect>& effects = tamed->model.samples[i].effects;
    const auto is_steep = [&](const Effect& effect) { return steepness_of(effect) > 0; };
    effects.erase(std::remove_if(effects.begin(), effects.end(), is_steep), effects.end());
    if (tamed->channels.empty() || tamed->channels.back() != sample.first_channel)
      tamed->channels.push_back(sample.first_channel);
  }
  return tamed;
}

}  // namespace polestat::detail
