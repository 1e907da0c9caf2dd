// The outcomes of one channel that are at least as extreme as the observed one, without toys.
//
// For given auxiliary data the statistic is a valley in the count, so the extreme counts are those
// up to one and from another. Those two are step functions of the auxiliary datum.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "likelihood/profile.hpp"

namespace polestat::detail {

/// For data from the edge of the band before up to `edge`: the counts <= low and >= high.
struct Band {
  double edge;
  Count low;
  Count high;
};
using Line = std::vector<Band>;
/// A line along the inner datum for each value of the outer one.
using Region = std::vector<Line>;

/// The union of two regions, or their intersection.
Region joined(const Region& a, const Region& b, bool union_of);

/// For one channel with up to two uncorrelated parameters. It refers to the model and the search.
class TailRegion {
 public:
  /// A number for each parameter.
  using Pair = std::array<double, 2>;
  using Box = std::array<Range, 2>;

  /// The statistic is q-tilde if `one_sided`.
  TailRegion(const Model& model, GlobalSearch& search, double observed, bool one_sided,
             const Poll& poll);

  /// Whether all data are counts, so that probabilities are exact sums.
  [[nodiscard]] bool discrete() const { return !axes_[0].normal && !axes_[1].normal; }
  /// The central interval of a parameter's own measurement, which misses `beta`; or all its range.
  [[nodiscard]] Range confidence(std::size_t parameter, double beta) const;
  [[nodiscard]] bool is_measured(std::size_t parameter) const {
    return axes_[parameter].normal || axes_[parameter].counted;
  }

  /// It holds for true parameters in the box. The outer parameter's range must be the same for
  /// regions that are combined.
  Region region(double signal, const Box& box);
  [[nodiscard]] double probability(const Region& region, double signal, const Pair& truth) const;

 private:
  /// One parameter's auxiliary datum.
  struct Axis {
    const Measurement* measurement = nullptr;
    bool normal = false;
    bool counted = false;
    double observed = 0;
    double best = 0;
    Range range{0, 0};
  };

  struct Row {
    double datum;
    Count low;
    Count high;
  };

  /// The data that true values in this range give, at a spacing that shows all changes.
  [[nodiscard]] static std::vector<double> grid(const Axis& axis, Range truth, bool every);
  [[nodiscard]] Pair favoured(const Pair& data) const;
  double profiled_nll(double n, const Pair& data, double signal);
  double statistic(double n, const Pair& data);
  Row row(Pair data, double inner, const Row& first, const Row* second);
  void refine(Line& line, const Pair& data, const Row& a, const Row& b);

  GlobalSearch& search_;
  const Poll& poll_;
  Channel channel_;
  double observed_;
  /// The one that is being fitted, and its starts without and with a signal.
  Data outcome_;
  std::array<std::vector<Point>, 2> starts_;
  double gain_;
  bool one_sided_;
  std::array<Axis, 2> axes_;
  /// The position of the inner axis; a continuous one if there is any.
  std::size_t inner_ = 0;
  /// If the background is offset + mean / t for a counted mean, and nothing else is uncertain.
  std::optional<std::array<double, 2>> sideband_;

  /// Of the region that is being made.
  double signal_ = 0;
  double threshold_ = 0;
  Range likely_{};
  std::vector<double> outer_data_;
};

}  // namespace polestat::detail
