// Feldman and Cousins with a known background, where the swaps of rank have a closed form.
#pragma once

#include "search/accepted.hpp"

namespace polestat::detail {

Accepted poisson_interval(double background, const Query& query);

/// The supremum of the upper limit over all backgrounds >= `background`, given its value there.
double monotone_upper_limit(double background, const Query& query, double upper);

}  // namespace polestat::detail
