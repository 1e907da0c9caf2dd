// Walking the sums and products of a quantity.
#pragma once

#include <polestat/distributions.hpp>
#include <vector>

namespace polestat::detail {

/// The terms of a sum or the factors of a product; null for anything else.
const std::vector<Quantity>* parts_of(const Quantity& quantity);
std::vector<Quantity>* parts_of(Quantity& quantity);

/// Each of its distributions in turn, which may be changed unless it is const.
template <class AnyQuantity, class Visit>
void for_each_distribution(AnyQuantity& quantity, const Visit& visit) {
  if (auto* parts = parts_of(quantity)) {
    for (auto& part : *parts) for_each_distribution(part, visit);
  } else if (!std::holds_alternative<double>(quantity.distribution)) {
    visit(quantity);
  }
}

/// The value with every distribution at its nominal one.
double nominal(const Quantity& quantity);

}  // namespace polestat::detail
