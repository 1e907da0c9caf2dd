#pragma once

#include <map>
#include <memory>
#include <vector>

#include "averages/count_model.hpp"

namespace polestat::detail {

/// The denominators of the likelihood ratio: for each count, the maximum of q over signals >= 0.
/// They do not depend on the signal under test, so each is found once, when first needed.
class Peaks {
 public:
  explicit Peaks(CountModel& model) : model_(model) {}

  Peak operator()(Count n);

 private:
  struct GridPoint {
    double signal;
    std::unique_ptr<CountDistribution> distribution;
  };

  Peak find(Count n);
  /// The local maximum in (low, high), where q rises at `low`, searched from `guess`.
  Peak local_maximum(Count n, Peak guess, double low, double high);
  [[nodiscard]] Peak guess(Count n) const;
  /// The highest of `best` and every local maximum that shows on a grid of signals.
  Peak scan_for_higher_peak(Count n, Peak best);

  CountModel& model_;
  std::unique_ptr<CountDistribution> at_zero_;
  std::map<Count, Peak> peaks_;
  std::vector<GridPoint> grid_;
};

}  // namespace polestat::detail
