// The likelihood ratio, calibrated at the real data's fit: fc-profile, and with `cls` cls-profile.
#pragma once

#include "joint/joint.hpp"
#include "methods/method.hpp"
#include "numerics/sobol.hpp"

namespace polestat::detail {

/// About the standard error of the signal, in events. A deficit does not make it smaller.
double one_sigma(Joint& joint);

/// Whether a model needs no toys.
bool can_sum(const Model& model);
Accepted summed_interval(Joint& joint, bool cls);
double summed_p_value(Joint& joint, double signal, bool cls);

Estimate calibrated_p_value(Joint& joint, double signal, bool cls);
/// The logarithm of the p-value of no signal.
Estimate calibrated_log_p_value(Joint& joint);
/// The cls-profile limit of the background-only outcome that is `score` standard deviations above
/// the median, for nuisance values that fit the joint's counts.
Estimate calibrated_expected_limit(Joint& joint, double score);

}  // namespace polestat::detail
