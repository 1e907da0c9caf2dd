// Monte Carlo integration, as in POLE: one set of seeded draws serves every signal.
#pragma once

#include <memory>
#include <polestat/options.hpp>
#include <vector>

#include "counts/sample_mixture.hpp"
#include "counts/source.hpp"

namespace polestat::detail {

class Draws {
 public:
  /// A result from a random half of the draws differs from the full one by the full one's own
  /// standard error, even where a limit jumps. This many halves estimate that error to 12 %.
  static constexpr unsigned halves = 32;

  Draws(const Setup& setup, const MonteCarlo& integration, const Precision& precision);

  /// The source refers to these draws. `setup` may differ from theirs in a known background.
  [[nodiscard]] std::unique_ptr<Source> source(const Setup& setup, Selection selection = {}) const;

  /// Throws if P(N <= observed) at this signal rests on too few draws for its error to be known.
  void check_sampling(Count observed, double signal) const;

 private:
  class Sampled;

  /// With a correlation: the draws whose signal efficiency lies in one narrow range.
  struct Group {
    SortedDraws efficiency;
    SortedDraws background;
  };

  const Setup& setup_;
  const Precision& precision_;
  /// Empty for what is known exactly.
  SortedDraws efficiency_;
  SortedDraws background_;
  std::vector<Group> groups_;
};

}  // namespace polestat::detail
