// A method is a way to accept signals for a count. To add one: write its two functions in a file of
// this folder, declare them here, and list them in method.cpp under a new `Method`.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <polestat/options.hpp>
#include <string_view>
#include <vector>

#include "counts/source.hpp"
#include "likelihood/profile.hpp"
#include "orderings/accepted.hpp"
#include "orderings/ranking.hpp"

namespace polestat::detail {

/// One experiment, with what its intervals have in common. Everything is built when first needed.
class Analysis {
 public:
  Analysis(const Setup& setup, const Precision& precision) : setup_(setup), precision_(precision) {}
  explicit Analysis(std::unique_ptr<Source> source)
      : setup_(source->setup()), precision_(source->precision()), source_(std::move(source)) {}

  [[nodiscard]] const Setup& setup() const { return setup_; }
  Source& source();
  /// q and its peaks. What was returned for one `cap` is invalid once another is asked for.
  Ordering ordering(std::optional<Count> cap = std::nullopt);
  /// The peaks of q with the signal efficiency fixed.
  Peaks& peaks_at_fixed_efficiency();
  Fitter& fitter();
  /// Whether `source` can be had, for an analysis that was given none.
  bool has_source();
  /// From now on, this source.
  void use(std::unique_ptr<Source> source);

 private:
  struct Ranked {
    Ranked(Source& source, const Variant& variant)
        : cap(variant.cap), model(source.model(variant)), peaks(*model) {}

    std::optional<Count> cap;
    std::unique_ptr<CountModel> model;
    Peaks peaks;
  };

  const Setup& setup_;
  const Precision& precision_;
  std::unique_ptr<Source> source_;
  std::unique_ptr<Ranked> ranked_;
  std::unique_ptr<Ranked> fixed_;
  std::unique_ptr<Likelihood> likelihood_;
  std::unique_ptr<Fitter> fitter_;
};

/// Whether a count is in the belt at one signal.
using Acceptance = std::function<bool(Count)>;

struct MethodTraits {
  bool conditioned = false;
  bool upper_only = false;
  /// Whether it averages over the uncertainties.
  bool integrates = true;
};

struct MethodEntry {
  Method method;
  std::string_view name;
  MethodTraits traits;
  Accepted (*interval)(Analysis&, const MethodEntry&, const Query&);
  /// The query's count is the one to condition on.
  Acceptance (*belt)(Analysis&, const MethodEntry&, const Query&, double signal);

  [[nodiscard]] std::optional<Count> cap(const Query& query) const {
    return traits.conditioned ? std::optional(query.observed) : std::nullopt;
  }
};

const std::vector<MethodEntry>& methods();
const MethodEntry& entry(Method method);

Accepted ratio_interval(Analysis& analysis, const MethodEntry& method, const Query& query);
Acceptance ratio_belt(Analysis& analysis, const MethodEntry& method, const Query& query,
                      double signal);

Accepted neyman_interval(Analysis& analysis, const MethodEntry& method, const Query& query);
Acceptance neyman_belt(Analysis& analysis, const MethodEntry& method, const Query& query,
                       double signal);

Accepted profile_interval(Analysis& analysis, const MethodEntry& method, const Query& query);
/// The same for any model, with signals in the events of its likelihood.
Accepted likelihood_interval(Profile& profile, double alpha, double ceiling = infinity);

Accepted bayes_interval(Analysis& analysis, const MethodEntry& method, const Query& query);

/// The belt of a method that is defined by its intervals.
Acceptance belt_from_intervals(Analysis& analysis, const MethodEntry& method, const Query& query,
                               double signal);

}  // namespace polestat::detail
