// profile and fc-profile for parameters of interest: the test of a point, and the pieces of one.
// A point has a fitted value for each parameter of interest.
#pragma once

#include "methods/method.hpp"
#include "toys/plain_toys.hpp"

namespace polestat::detail {

/// How many pilot toys in a row must find their global minima, for a set or a region.
constexpr std::size_t quiet_toys_of_a_set = 256;
/// Toys have not been seen to accept a value whose root of t is this much above that of Wilks.
constexpr double root_margin = 1.5;

/// The real data's fit at a point, and its t, which is infinite if the point is impossible.
struct TestedPoint {
  Fit fit;
  double statistic;
};

/// `near` is a further start. A lower fit than the profile's best one replaces that.
TestedPoint tested_at(Profile& profile, const Point& point, const Point& near);

/// The tally of one point, which draws only the further points when it is asked for more.
Sampler sampler_of(const PlainToys& toys, const TestedPoint& tested, unsigned threads);

/// Of t, by Wilks's theorem.
double asymptotic_p_value(double statistic, std::size_t interests);

HypoTest point_test(FitContext& context, const MethodEntry& method, const Point& point);
/// By fc-profile, and roughly, for one of many pseudo-experiments.
bool point_is_accepted(FitContext& context, const Point& point);
Accepted calibrated_pieces(FitContext& context);

}  // namespace polestat::detail
