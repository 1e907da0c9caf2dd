// The values that distributions have where their parameter is held.
#pragma once

#include <polestat/distributions.hpp>
#include <string>

namespace polestat::detail {

/// That of `own` where `first`, which shares its parameter, has this estimate.
double value_where(const Quantity& own, const Quantity& first, double estimate,
                   const std::string& name);
/// Its estimate where it has its nominal value.
double start_of(const Quantity& distribution);
/// Whether the two could be one parameter. Free parameters may start anywhere.
bool can_share(const Quantity& one, const Quantity& other);

}  // namespace polestat::detail
