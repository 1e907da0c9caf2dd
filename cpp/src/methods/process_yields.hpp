// The events that each process gives in each channel, with their errors.
#pragma once

#include <polestat/after_fit.hpp>

#include "likelihood/covariance.hpp"

namespace polestat::detail {

/// The errors are propagated from the covariance to first order. The processes of experiments
/// have no names.
ProcessYields process_yields(const Model& model, const Point& point, const Covariance& covariance,
                             const Poll& poll);

}  // namespace polestat::detail
