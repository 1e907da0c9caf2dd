// One model and one set of options: the layer under the public functions and the bindings.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <polestat/belt.hpp>
#include <polestat/combination.hpp>

#include "methods/notes.hpp"
#include "methods/one_channel.hpp"
#include "methods/region.hpp"
#include "model/merging.hpp"

namespace polestat::detail {

/// How an interval differs when it is one term of a sum over pseudo-experiments.
struct Purpose {
  /// Leaves out the notes and the errors, and allows counts and values somewhat beyond the
  /// supported range.
  bool ensemble = false;
  /// An upper limit above this signal may be given as infinite.
  double ceiling = infinity;
  /// Added to the seed, so that the errors of different pseudo-experiments average out.
  std::uint64_t salt = 0;
};

struct NotedSignificance : SignificanceEstimate {
  std::vector<Remark> remarks = {};
};

struct NotedRegion : RegionGrid {
  std::vector<Remark> remarks = {};
};

struct ExpectedLimits {
  std::vector<Estimate> limits;
  std::vector<Remark> remarks;
};

/// Keeps what several sets of counts or signals have in common. Signals are the user's. It refers
/// to `options`. One thread at a time.
class Solver {
 public:
  using Observed = std::vector<double>;

  Solver(std::shared_ptr<const Model> model, const Options& options, Purpose purpose = {});
  /// From an `Experiment` or a `Combination`.
  template <class Stated, class = std::enable_if_t<std::is_constructible_v<Model, Stated>>>
  Solver(const Stated& stated, const Options& options, Purpose purpose = {})
      : Solver(std::make_shared<const Model>(stated), options, purpose) {}
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;

  NotedInterval interval(Observed observed);
  /// Whether the interval contains the signal. The methods that can, tell that without finding it.
  bool covers(const Observed& observed, double signal);
  /// For one channel.
  AcceptedCounts belt(double signal, std::optional<double> observed);
  NotedSignificance significance(const Observed& observed);
  /// The point has a value for each parameter of interest.
  NotedTest hypotest(const Observed& observed, const Point& point);
  /// An empty grid is found.
  NotedRegion region(const Observed& observed, std::array<std::vector<double>, 2> grids);

  /// For cls-asymptotic and cls-profile: the limits of the background-only outcomes that are
  /// `scores` standard deviations above the median. The nuisance values are fitted to `observed`,
  /// or nominal. Only a call that asks for the median has all remarks.
  ExpectedLimits expected_limits(const std::optional<Observed>& observed,
                                 const std::vector<double>& scores);

  /// The counts that this signal gives if the nuisance parameters are as their measurements favour.
  Observed asimov_counts(double signal);

 private:
  [[nodiscard]] Route route(Task task) const;
  /// For the counts of the merged channels, after their checks.
  FitContext context(Observed observed, const MethodEntry& method, Engine engine);
  /// In the user's signal.
  Accepted accepted(FitContext& context, const Route& route, double ceiling);
  OneChannel& one_channel(const Route& route);
  /// With the accuracy that a p-value near 1 - cl needs.
  NotedTest test(const Observed& observed, const Point& point);

  const Options& options_;
  const MethodEntry& method_;
  Purpose purpose_;
  std::shared_ptr<const Model> stated_;
  /// Only if any channels are merged.
  std::optional<Merging> merging_;
  std::shared_ptr<const Model> model_;
  PreparedModel prepared_;
  /// Only for one channel.
  std::optional<Setup> setup_;
  std::optional<OneChannel> one_channel_;
  /// Intervals that took long, by their counts.
  std::map<Observed, Accepted> remembered_;
  /// The counts that were tested last, and their fits.
  Observed tested_counts_;
  std::optional<FitContext> tested_;
};

/// Throws unless a fit can take these counts.
void check_fitted_counts(const Model& model, const std::vector<double>& observed);

}  // namespace polestat::detail
