// Pseudo-experiments, each fitted at a tested signal and at its own best one.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "likelihood/forecast.hpp"
#include "likelihood/profile.hpp"
#include "likelihood/toy_data.hpp"

namespace polestat::detail {

/// Whether a fit costs so much more than a draw that a forecast pays. The outcomes of such a model
/// are also too many for their ties to matter.
inline bool is_costly(const Likelihood& likelihood) { return likelihood.work >= 5e3; }

/// Whether quick fits may often miss the lowest minimum. Two steep effects together can make a
/// valley that no scan sees, as can a polynomial, and only refits find how often.
inline bool may_hide_valleys(const Likelihood& likelihood) {
  return likelihood.is_steep() || !likelihood.polynomial_parameters.empty() ||
         (is_costly(likelihood) && !likelihood.is_mild);
}

/// How often refits have overturned quick fits, for each kind of toy.
struct RefitRecord {
  enum Kind : std::uint8_t { far_from_threshold, near_threshold, in_doubt, kinds };
  using ByKind = std::array<double, kinds>;

  void add(const RefitRecord& other);
  [[nodiscard]] double total() const;
  /// The probabilities of a refit that give the least error for the time.
  [[nodiscard]] ByKind probabilities(const Likelihood& likelihood) const;

  ByKind refitted{};
  ByKind overturned{};
};

/// The outcomes whose probability is wanted.
struct ToyTail {
  /// The statistic is q-tilde if so, and else t.
  bool is_one_sided;
  /// The least statistic in the tail, or a range that probably holds it.
  Range threshold;

  /// For a costly likelihood. The tail is expected to begin where the score leaves `bulk`.
  struct Guide {
    SignalScore score;
    Range bulk;
    const Forecast* forecast;
  };
  std::optional<Guide> guide = std::nullopt;
};

/// They are drawn from several fits of the real data in equal shares, and weighted back to each. So
/// a tail of one is filled by the others, and CLs takes both of its p-values from the same draws.
///
/// A toy's side of the threshold is told in up to three ways: by the forecast, by quick local fits,
/// and by the global search that real data get. It goes on from one to the next with a probability
/// that is high if its side is open, and low otherwise. The difference between the two is weighted
/// by one over that probability, which removes the bias of the cheaper way and adds its own scatter
/// to the error.
class Toys {
 public:
  struct Toy {
    /// NaN if its fits failed, even from several starts. The forecasts are summed in two toys whose
    /// statistics are infinity and -infinity.
    double statistic;
    /// For the first two sources. They average to one over the number of sources. A correction has
    /// a negative one.
    std::array<double, 2> weights;
  };

  /// What the toys teach about later ones.
  struct Lessons {
    RefitRecord refits;
    /// With a guide: some of the fitted toys, and their statistics.
    std::vector<std::pair<Forecast::Outcome, double>> outcomes;
  };

  using Visitor = std::function<void(unsigned scramble, const Toy&)>;

  /// The first source is the fit at the tested signal.
  Toys(const Model& model, const Likelihood& likelihood, const ToyScores& scores,
       const std::vector<Fit>& sources, ToyTail tail, const RefitRecord& record, const Poll& poll);

  /// Visits the toys of these scrambles and points, from each source. Any thread may call this.
  [[nodiscard]] Lessons run(Span scrambles, Span points, const Visitor& visit) const;

 private:
  class Run;

  [[nodiscard]] std::array<double, 2> weights(const Data& data) const;

  const Likelihood& likelihood_;
  const ToyScores& scores_;
  const Poll& poll_;
  Point tested_;
  std::vector<ToySource> sources_;
  /// Of each further source over the first.
  std::vector<LogRatio> ratios_;
  ToyTail tail_;
  RefitRecord::ByKind refit_probabilities_;
};

}  // namespace polestat::detail
