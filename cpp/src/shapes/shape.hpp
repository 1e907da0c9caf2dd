// A distribution after its checks, in its three readings. A new shape is a file in this folder, its
// struct in distributions.hpp, and its `prepare` below.
#pragma once

#include <memory>
#include <polestat/distributions.hpp>
#include <string_view>
#include <tuple>

#include "checks.hpp"
#include "shapes/constraint.hpp"
#include "shapes/measurement.hpp"
#include "shapes/prior.hpp"

namespace polestat::detail {

/// A number has no readings, and a free value only its constraint.
struct Shape {
  double nominal = 0;
  const Prior* prior = nullptr;
  const Constraint* constraint = nullptr;
  const Measurement* measurement = nullptr;
  /// Owns the readings.
  std::shared_ptr<const void> owner = nullptr;
};

/// Keeps the three in one allocation, since an array call prepares shapes for every row.
template <class P, class C, class M>
Shape shape_of(double nominal, P prior, C constraint, M measurement) {
  auto all = std::make_shared<std::tuple<P, C, M>>(std::move(prior), std::move(constraint),
                                                   std::move(measurement));
  const auto& [own_prior, own_constraint, own_measurement] = *all;
  return {nominal, &own_prior, &own_constraint, &own_measurement, std::move(all)};
}

/// Each throws `std::invalid_argument` for bad values, with a message that starts with `name`.
Shape prepare(double known, std::string_view name);
Shape prepare(const Gaussian& gaussian, std::string_view name);
Shape prepare(const Flat& flat, std::string_view name);
Shape prepare(const LogNormal& log_normal, std::string_view name);
Shape prepare(const Gamma& gamma, std::string_view name);
Shape prepare(const Sideband& sideband, std::string_view name);
Shape prepare(const Asymmetric& asymmetric, std::string_view name);
Shape prepare(const LnN& factor, std::string_view name);
Shape prepare(const Binomial& binomial, std::string_view name);
Shape prepare(const Free& free, std::string_view name);
Shape prepare(const Modifier& modifier, std::string_view name);
/// For a quantity that is no sum or product.
Shape prepare(const Quantity& quantity, std::string_view name);

/// Cuts the range to where a factor is not negative, unless it states how far below zero it
/// reaches.
Modifier within_domain(Modifier modifier);
void check_effect(Modifier::Effect effect, double down, double up, std::string_view name);

/// Checks a value and a width, and says whether the width is large enough to change any result.
bool is_uncertain(std::string_view name, double value, double width,
                  std::string_view part = " sigma");

}  // namespace polestat::detail
