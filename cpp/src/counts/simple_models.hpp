// The count models in which signal and background are independent.
#pragma once

#include <memory>

#include "counts/background.hpp"
#include "counts/count_model.hpp"

namespace polestat::detail {

/// Nothing uncertain and no conditioning.
std::unique_ptr<CountModel> poisson_model(double background);

std::unique_ptr<CountModel> convolved_model(std::shared_ptr<Mixture> efficiency,
                                            Background background, const Outline& outline,
                                            const Precision& precision);

}  // namespace polestat::detail
