// The count models in which signal and background are independent.
#pragma once

#include <memory>

#include "averages/background.hpp"
#include "averages/count_model.hpp"
#include "averages/wide.hpp"

namespace polestat::detail {

/// A background's counts, given that they are at most `background_limit`. They are tabulated for
/// signals below the summary's `interpolated_from`, and interpolated above it.
struct BackgroundCounts {
  std::optional<Background> tabulated;
  std::function<InterpolatedCounts&()> interpolated;
  std::optional<Count> background_limit;
};

/// The model in which nothing is uncertain or conditioned.
std::unique_ptr<CountModel> poisson_model(double background);

std::unique_ptr<CountModel> convolved_model(std::shared_ptr<Mixture> efficiency,
                                            BackgroundCounts background,
                                            const CountSummary& summary,
                                            const Precision& precision);

}  // namespace polestat::detail
