// The profile likelihood along a parameter of interest, which has no known scale and may have
// several valleys. A walk goes out from each minimum, in steps that change the expected data by
// less than a standard deviation, until t is high.
#pragma once

#include <vector>

#include "likelihood/profile.hpp"
#include "search/accepted.hpp"

namespace polestat::detail {

struct Waypoint {
  Fit fit;
  /// The root of t. It is infinite where the parameter's value is impossible.
  double root;
  bool is_minimum = false;
  /// Where the walk gave up, very far out: whether t has levelled off there.
  std::optional<bool> is_level = std::nullopt;
};

/// The change of the signal that moves the expected data by about a standard deviation if no other
/// parameter follows. Throws if there is none.
double natural_step(Profile& profile);

/// In rising order. They span all signals where the root of t is below `reach`, and one more step.
std::vector<Waypoint> walk_profile(Profile& profile, double reach);

/// An accepted end of a walk that gave up is an infinite end. Throws if t is still rising there.
Accepted with_infinite_ends(Accepted accepted, const std::vector<Waypoint>& path);

/// The signals where the root of t is below z.
Accepted pieces_below(Profile& profile, double z);

}  // namespace polestat::detail
