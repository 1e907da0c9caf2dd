#pragma once

#include <functional>

namespace polestat::detail {

/// The supremum of the fc upper limit over all backgrounds from `background` up, for an uncertain
/// efficiency. `upper_at(b)` is the plain limit.
double highest_upper_limit(const std::function<double(double)>& upper_at, double background);

}  // namespace polestat::detail
