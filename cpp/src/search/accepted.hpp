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

  /// The lowest and the highest accepted signal. A set becomes empty by shrinking to zero.
  [[nodiscard]] Segment ends() const {
    return segments.empty() ? Segment{0, 0} : Segment{segments.front().low, segments.back().high};
  }

  /// For `gain` events in each unit of the signal.
  [[nodiscard]] Accepted per(double gain) && {
    for (Segment& segment : segments) segment = {segment.low / gain, segment.high / gain};
    lower_error /= gain;
    upper_error /= gain;
    return std::move(*this);
  }

  std::vector<Segment> segments;
  /// What only the method can know about its result.
  std::vector<Note> notes = {};
  /// From random draws.
  double lower_error = 0;
  double upper_error = 0;
  /// Where a smooth search has scanned its excess, which it does only among several minima.
  std::vector<Knot> probes = {};
};

}  // namespace polestat::detail
