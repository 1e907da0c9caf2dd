// Samples whose factors are so many and so steep that the likelihood of a pseudo-experiment has no
// minimum that double precision can resolve.
//
// Published likelihoods have such samples where a handful of simulated events gave a yield of
// almost nothing, and variations of twenty times that. Random pulls raise the yield by 1e20. The
// lowest minimum then has one factor within 1e-20 of a zero of its polynomial, and there the sample
// can fill its bin with any number of events. Without those factors the bin keeps its information,
// and with them it has none, so the bin's share of the information bounds what leaving them out
// changes.
#pragma once

#include <optional>
#include <vector>

#include "model/model.hpp"

namespace polestat::detail {

/// The slope of the logarithm of a factor on its steeper rising side, if that is above 1; or else
/// 0.
double steepness(const Response& response);

struct TamedModel {
  Model model;
  /// Those with a sample that has lost its steep factors.
  std::vector<std::size_t> channels;
};

/// Nothing if the model has no such sample.
std::optional<TamedModel> without_hopeless_factors(const Model& model);

}  // namespace polestat::detail
