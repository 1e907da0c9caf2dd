#pragma once

#include <algorithm>
#include <vector>

#include "numerics/common.hpp"

namespace polestat::detail {

/// Stands for "and every higher count".
inline constexpr Count unbounded_count = 1000000000000;

/// A set of counts, as the rising counts at which membership changes: {3, 7} is 3, 4, 5 and 6.
using CountSet = std::vector<Count>;

inline bool contains(const CountSet& set, Count n) {
  return (std::upper_bound(set.begin(), set.end(), n) - set.begin()) % 2 == 1;
}

/// The counts for which `keep(in a, in b)` holds; it must not hold for (false, false).
template <class Keep>
CountSet combine(const CountSet& a, const CountSet& b, const Keep& keep) {
  CountSet result;
  for (std::size_t i = 0, j = 0; i < a.size() || j < b.size();) {
    const Count edge =
        std::min(i < a.size() ? a[i] : unbounded_count, j < b.size() ? b[j] : unbounded_count);
    if (i < a.size() && a[i] == edge) ++i;
    if (j < b.size() && b[j] == edge) ++j;
    if (keep(i % 2 == 1, j % 2 == 1) != (result.size() % 2 == 1)) result.push_back(edge);
  }
  return result;
}

}  // namespace polestat::detail
