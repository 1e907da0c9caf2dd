#pragma once

#include <algorithm>
#include <polestat/interval.hpp>
#include <vector>

#include "numerics/common.hpp"

namespace polestat::detail {

/// What is asked of a method. Signals are in events.
struct Query {
  Count observed;
  /// 1 - cl.
  double alpha;
  /// An upper limit above this may be given as infinite instead of being found.
  double ceiling = infinity;
  /// For fc: the highest upper limit over this background and all larger ones.
  bool monotone = false;
  /// The count with its fraction, for the methods that take one.
  double events = real(observed);
};

struct Segment {
  double low;
  double high;
};

/// The signals that a method accepts.
struct Accepted {
  /// Joins segments that touch; they must be added in rising order.
  void add(double low, double high) {
    if (!segments.empty() && low <= segments.back().high) {
      segments.back().high = std::max(high, segments.back().high);
    } else if (high > low) {
      segments.push_back({low, high});
    }
  }

  /// The same in another unit of the signal.
  [[nodiscard]] Accepted scaled(double factor) const {
    Accepted copy = *this;
    for (Segment& segment : copy.segments) segment = {factor * segment.low, factor * segment.high};
    copy.lower_error *= factor;
    copy.upper_error *= factor;
    return copy;
  }

  std::vector<Segment> segments;
  /// What only the method can know about its result.
  std::vector<Note> notes = {};
  /// From random draws.
  double lower_error = 0;
  double upper_error = 0;
};

}  // namespace polestat::detail
