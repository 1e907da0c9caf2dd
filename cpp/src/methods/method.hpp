// A method is a way to accept signals for a count. To add one: write its functions in a file of
// this folder, declare them here, and list them in method.cpp under a new `Method`.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <polestat/options.hpp>
#include <string_view>
#include <vector>

#include "counts/source.hpp"
#include "joint/joint.hpp"
#include "orderings/accepted.hpp"
#include "orderings/ranking.hpp"

namespace polestat::detail {

/// One experiment, with what its intervals have in common. Everything is built when first needed.
class Analysis {
 public:
  Analysis(const Setup& setup, const Precision& precision) : setup_(setup), precision_(precision) {}
  explicit Analysis(std::unique_ptr<Source> source)
      : setup_(source->setup()), precision_(source->precision()), source_(std::move(source)) {}

  /// For the methods that take the experiment as a `Joint`; see there.
  const Options* options = nullptr;
  bool rough = false;
  std::uint64_t salt = 0;
  /// The intervals of such a method that a belt has needed, by count.
  std::map<Count, Accepted> remembered;

  [[nodiscard]] const Setup& setup() const { return setup_; }
  Source& source();
  /// q and its peaks. What was returned for one `cap` is invalid once another is asked for.
  Ordering ordering(std::optional<Count> cap = std::nullopt);
  /// The peaks of q with the signal efficiency fixed.
  Peaks& peaks_at_fixed_efficiency();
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
};

/// Whether a count is in the belt at one signal.
using Acceptance = std::function<bool(Count)>;

struct MethodTraits {
  bool conditioned = false;
  bool upper_only = false;
  /// Whether it averages over the uncertainties.
  bool integrates = true;
  /// Whether it takes counts that are not whole.
  bool fractional = false;
  /// Whether it finds the distribution of the likelihood ratio, which is slow.
  bool calibrated = false;
};

struct MethodEntry {
  Method method;
  std::string_view name;
  /// What the name stands for.
  std::string_view title;
  MethodTraits traits;
  Accepted (*interval)(Analysis&, const MethodEntry&, const Query&);
  /// The query's count is the one to condition on.
  Acceptance (*belt)(Analysis&, const MethodEntry&, const Query&, double signal);
  /// For any number of channels; null if the method takes only one.
  Accepted (*combined)(Joint&, const MethodEntry&) = nullptr;
  /// Whether one signal is accepted, where that is quicker to tell than the interval.
  bool (*verdict)(Joint&, const MethodEntry&, double signal) = nullptr;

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
Accepted likelihood_interval(Profile& profile, double alpha);

Accepted bayes_interval(Analysis& analysis, const MethodEntry& method, const Query& query);

Accepted combined_ratio_interval(Joint& joint, const MethodEntry& method);
Accepted combined_cls_interval(Joint& joint, const MethodEntry& method);
Accepted combined_bayes_interval(Joint& joint, const MethodEntry& method);
Accepted combined_profile_interval(Joint& joint, const MethodEntry& method);
bool profile_verdict(Joint& joint, const MethodEntry& method, double signal);
Accepted asymptotic_interval(Joint& joint, const MethodEntry& method);
bool asymptotic_verdict(Joint& joint, const MethodEntry& method, double signal);
Accepted calibrated_interval(Joint& joint, const MethodEntry& method);
bool calibrated_verdict(Joint& joint, const MethodEntry& method, double signal);
Accepted berger_boos_interval(Joint& joint, const MethodEntry& method);

/// One channel's interval, by the method's `combined` function.
Accepted as_joint(Analysis& analysis, const MethodEntry& method, const Query& query);

/// The belt of a method that is defined by its intervals.
Acceptance belt_from_intervals(Analysis& analysis, const MethodEntry& method, const Query& query,
                               double signal);

}  // namespace polestat::detail
