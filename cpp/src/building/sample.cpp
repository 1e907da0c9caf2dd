// The public `Sample`, which only checks and keeps what it is given.
#include <algorithm>
#include <functional>
#include <stdexcept>

#include "building/state.hpp"

namespace polestat {
namespace {

void check_bins(const std::string& name, const std::vector<double>& values, std::size_t bins) {
  if (values.size() != bins) {
    throw std::invalid_argument(name + " has " + std::to_string(values.size()) +
                                " bins, but yields has " + std::to_string(bins));
  }
  for (std::size_t bin = 0; bin < bins; ++bin) {
    if (detail::is_finite(values[bin])) continue;
    throw std::invalid_argument(name + " must be finite, got " + detail::show(values[bin]) +
                                " in bin " + std::to_string(bin));
  }
}

}  // namespace

Sample::Sample(std::vector<double> yields) : yields_(std::move(yields)) {
  if (yields_.empty()) throw std::invalid_argument("yields must have at least one bin");
  check_bins("yields", yields_, yields_.size());
}

Sample Sample::times(Quantity factor) const {
  detail::Model().check(factor, "times");
  Sample changed = *this;
  changed.factors_.push_back(std::move(factor));
  return changed;
}

Sample Sample::shape(std::string name, std::vector<double> down, std::vector<double> up) const {
  detail::check_name(name);
  check_bins(name + " down", down, yields_.size());
  check_bins(name + " up", up, yields_.size());
  for (const Variation& known : shapes_) {
    if (known.name == name) throw std::invalid_argument("the shape " + name + " is given twice");
  }
  Sample changed = *this;
  changed.shapes_.push_back({std::move(name), std::move(down), std::move(up)});
  return changed;
}

Sample Sample::errors(std::vector<double> sizes) const {
  check_bins("errors", sizes, yields_.size());
  for (const double size : sizes) detail::require_non_negative("errors", "", size);
  Sample changed = *this;
  changed.errors_ = std::move(sizes);
  return changed;
}

Sample Sample::edges(std::vector<double> places) const {
  detail::require(places.size() == yields_.size() + 1, "the number of edges", "",
                  "one more than the " + std::to_string(yields_.size()) + " bins",
                  static_cast<double>(places.size()));
  const auto is_finite = [](double place) { return detail::is_finite(place); };
  if (!std::all_of(places.begin(), places.end(), is_finite) ||
      std::adjacent_find(places.begin(), places.end(), std::greater_equal<>()) != places.end())
    throw std::invalid_argument("the edges must be finite numbers that rise");
  Sample changed = *this;
  changed.edges_ = std::move(places);
  return changed;
}

}  // namespace polestat
