// Pseudo-experiments as they are defined: draw one at a tested point, fit it there and freely, and
// compare its t with that of the real data. They have no weights.
//
// Each fit needs its global minimum. The global search is too dear for every toy, so a toy is
// fitted from a few starts, which a pilot run learns: wherever the global search finds a lower
// minimum for a pilot toy than the starts so far, that minimum becomes a start.
#pragma once

#include <vector>

#include "likelihood/profile.hpp"
#include "likelihood/toy_data.hpp"
#include "search/noisy_search.hpp"

namespace polestat::detail {

/// It refers to the model, the likelihood and the poll.
class PlainToys {
 public:
  PlainToys(const Model& model, const Likelihood& likelihood, std::uint64_t seed, const Poll& poll);

  /// Draws pilot toys at each of these fits in turn, until this many in a row have needed no new
  /// start. Half of them scatter more widely than real toys, so that they meet the rare valleys.
  /// Over all sources, fewer than about six in that many later toys miss their global minimum.
  void learn_starts(const std::vector<Fit>& sources, std::size_t quiet_toys);

  /// The toys are drawn from `tested`, the real data's fit at the tested point, and are extreme if
  /// their t is at least `statistic`. Any thread may call this.
  [[nodiscard]] Tally tally(const Fit& tested, double statistic, Span points,
                            unsigned threads) const;

 private:
  class Batch;

  /// Further starts for the fit at the tested point, and for the free one.
  struct Starts {
    std::vector<Point> held;
    std::vector<Point> free;
    /// Whether so many would be needed that every toy gets the global search instead.
    bool are_too_many = false;
  };

  const Model& model_;
  const Likelihood& likelihood_;
  const Poll& poll_;
  ToyScores scores_;
  ToyScores pilot_scores_;
  std::uint32_t pilot_toys_ = 0;
  Starts starts_;
};

}  // namespace polestat::detail
