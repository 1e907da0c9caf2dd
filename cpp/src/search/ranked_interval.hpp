#pragma once

#include "search/accepted.hpp"
#include "search/ranking.hpp"

namespace polestat::detail {

/// Every signal at which the counts ranked above the observed one hold less than cl.
Accepted ranked_interval(const Ordering& ordering, const Query& query);

}  // namespace polestat::detail
