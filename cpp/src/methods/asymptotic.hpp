// The likelihood methods with an asymptotic distribution: profile and cls-asymptotic.
#pragma once

#include "methods/method.hpp"

namespace polestat::detail {

/// The signals whose t is below the square of z.
Accepted likelihood_interval(FitContext& context, double z);
/// The same for the simplest experiments, with signals in the events of their setup.
Accepted closed_form_interval(const Setup& setup, const Query& query);

/// What cls-asymptotic accepts, in the context's units.
Accepted asymptotic_units(FitContext& context);
/// The same for the background-only outcome whose limit is this many standard deviations above the
/// median.
Accepted expected_asymptotic_units(FitContext& context, double score);

/// Whether the likelihood has a minimum on the far side of this signal from the best one, so that
/// the interval may reach past it.
bool has_minimum_beyond(FitContext& context, double signal, bool is_cls);

/// The signed root of t at no signal, where the best signal may be negative.
double asymptotic_z(FitContext& context);

}  // namespace polestat::detail
