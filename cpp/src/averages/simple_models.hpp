// The count models in which signal and background are independent.
#pragma once

#include <memory>

#include "averages/background.hpp"
#include "averages/count_model.hpp"
#include "averages/wide.hpp"

namespace polestat::detail {

/// A background's counts, given that they are at most `background_limit`, for signals on either side of the
/// outline's `wide_from`.
struct BackgroundCounts {
  std::optional<Background> laid_out;
  std::function<WideCounts&()> wide;
  std::optional<Count> background_limit;
};

/// Nothing uncertain and no conditioning.
std::unique_ptr<CountModel> poisson_model(double background);

std::unique_ptr<CountModel> convolved_model(std::shared_ptr<Mixture> efficiency,
                                            BackgroundCounts background, const CountSummary& summary,
                                            const Precision& precision);

}  // namespace polestat::detail
