#include "model/quantity.hpp"

#include <stdexcept>

#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

/// Extends `a` if it is of this kind already, so that a long sum does not nest.
template <class Kind>
Quantity joined(Quantity a, Quantity b) {
  if (!std::holds_alternative<Kind>(a.distribution)) a = Kind{{std::move(a)}};
  parts_of(a)->push_back(std::move(b));
  return a;
}

}  // namespace

std::vector<Quantity>* parts_of(Quantity& quantity) {
  if (auto* sum = std::get_if<Sum>(&quantity.distribution)) return &sum->terms;
  if (auto* product = std::get_if<Product>(&quantity.distribution)) return &product->factors;
  return nullptr;
}

const std::vector<Quantity>* parts_of(const Quantity& quantity) {
  return parts_of(const_cast<Quantity&>(quantity));
}

double nominal(const Quantity& quantity) {
  const auto* parts = parts_of(quantity);
  if (parts == nullptr) return prepare(quantity, "a quantity").nominal;
  const bool is_sum = std::holds_alternative<Sum>(quantity.distribution);
  double value = is_sum ? 0 : 1;
  for (const Quantity& part : *parts)
    value = is_sum ? value + nominal(part) : value * nominal(part);
  return value;
}

}  // namespace detail

Quantity Quantity::named(std::string shared_name) const {
  Quantity copy = *this;
  std::vector<Quantity*> found;
  detail::for_each_distribution(copy, [&](Quantity& one) { found.push_back(&one); });
  if (found.size() != 1) {
    throw std::invalid_argument("a name belongs to one distribution, but this quantity has " +
                                std::to_string(found.size()));
  }
  found.front()->name = std::move(shared_name);
  return copy;
}

Quantity operator+(Quantity a, Quantity b) {
  return detail::joined<Sum>(std::move(a), std::move(b));
}
Quantity operator*(Quantity a, Quantity b) {
  return detail::joined<Product>(std::move(a), std::move(b));
}

}  // namespace polestat
