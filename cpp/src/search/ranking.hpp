// Likelihood-ratio ordering: which counts outrank a given one, and how much probability they hold.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "averages/count_model.hpp"
#include "search/count_set.hpp"
#include "search/peaks.hpp"

namespace polestat::detail {

/// The rank of a count is its probability under `model` over its peak in `peaks`.
struct Ordering {
  CountModel& model;
  Peaks& peaks;
  /// Whether ranks have a single peak in the count.
  bool has_unimodal_ranks;
};

/// The ordering at one signal. It remembers what it has computed.
class Ranking {
 public:
  Ranking(const Ordering& ordering, double signal);

  [[nodiscard]] double signal() const { return signal_; }
  /// The logarithm of the rank.
  Sloped rank(Count n);
  double probability(Count n);
  /// P(N < n) and P(N >= n).
  Sloped below(Count n);
  Sloped from(Count n);
  /// The probability of all counts that are not in `set`.
  Sloped outside(const CountSet& set);

  /// The counts ranked strictly above `observed`. `hint` is about the farthest of them.
  CountSet outranking(Count observed, std::optional<Count> hint = std::nullopt);

 private:
  struct Entry {
    Count n;
    std::optional<Sloped> log_probability = std::nullopt;
    std::optional<Sloped> rank = std::nullopt;
    std::optional<Sloped> below = std::nullopt;
    std::optional<Sloped> from = std::nullopt;
  };

  Entry& entry(Count n);
  Sloped log_probability(Count n);
  bool outranks(Count n, const Sloped& observed_rank);
  /// With a single peak, the counts that outrank another are a run next to it.
  CountSet adjacent_run(Count observed, const Sloped& observed_rank, std::optional<Count> hint);
  Count run_end(Count inside, Count direction, const Sloped& observed_rank, Count guess);
  /// The outranking counts where ranks may have several peaks in the count.
  CountSet all_runs(Count observed, const Sloped& observed_rank);

  Ordering ordering_;
  double signal_;
  std::unique_ptr<CountDistribution> distribution_;
  std::vector<Entry> entries_;
};

}  // namespace polestat::detail
