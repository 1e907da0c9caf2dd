// Walking the sums and products of a quantity.
#pragma once

#include <polestat/distributions.hpp>
#include <vector>

namespace polestat::detail {

/// The terms of a sum or the factors of a product; null for anything else.
const std::vector<Quantity>* parts_of(const Quantity& quantity);
std::vector<Quantity>* parts_of(Quantity& quantity);

/// The value with every distribution at its nominal one.
double nominal(const Quantity& quantity);

}  // namespace polestat::detail
