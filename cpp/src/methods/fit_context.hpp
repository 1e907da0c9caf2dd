// What a method for any number of channels works on.
#pragma once

#include <memory>
#include <optional>
#include <polestat/options.hpp>
#include <vector>

#include "averages/prior_sample.hpp"
#include "likelihood/asymptotic.hpp"
#include "search/profile_walk.hpp"

namespace polestat::detail {

/// How a result is computed. `pick_engine` chooses.
enum class Engine : std::uint8_t {
  quadrature,    ///< q(n|s) of one channel
  prior_sample,  ///< q(n|s) over a sample of the priors
  closed_form,   ///< the profile likelihood of the simplest experiments
  fits,          ///< the profile likelihood, with an asymptotic distribution
  sums,          ///< the same, calibrated by sums over the outcomes of one channel
  toys,          ///< the same, calibrated by pseudo-experiments
  plain_toys,    ///< the same without their shortcuts, for parameters of interest
};

/// The forms of a model that do not depend on the counts, each built when it is first needed. It
/// refers to the model and the poll. One thread at a time.
class PreparedModel {
 public:
  PreparedModel(const Model& stated, const Poll& poll) : model(stated), poll_(poll) {}

  const ChannelYields& yields() {
    if (!yields_) yields_ = std::make_unique<ChannelYields>(model);
    return *yields_;
  }
  GlobalSearch& search() {
    if (!likelihood_) likelihood_ = std::make_unique<Likelihood>(model);
    if (!search_) search_ = std::make_unique<GlobalSearch>(*likelihood_, &poll_);
    return *search_;
  }

  const Model& model;

 private:
  const Poll& poll_;
  std::unique_ptr<ChannelYields> yields_;
  std::unique_ptr<Likelihood> likelihood_;
  std::unique_ptr<GlobalSearch> search_;
};

/// A model with its counts. Its signals are the fitted ones of `Model::to_fitted`. It
/// refers to the prepared model and the options. One thread at a time.
class FitContext {
 public:
  /// One of many pseudo-experiments is `rough`: its random error of a few percent averages out.
  FitContext(PreparedModel& prepared, std::vector<double> observed, const Options& asked,
             Engine picked = Engine::fits, bool rough = false, std::uint64_t salt = 0)
      : model(prepared.model),
        counts(std::move(observed)),
        options(asked),
        engine(picked),
        alpha(1 - options.cl),
        is_rough(rough),
        seed(options.seed + salt),
        prepared_(prepared) {}

  /// These are built when first needed.
  [[nodiscard]] const ChannelYields& yields() const { return prepared_.yields(); }
  [[nodiscard]] GlobalSearch& search() const { return prepared_.search(); }
  [[nodiscard]] const Likelihood& likelihood() const { return search().likelihood; }
  Profile& profile() {
    using Effort = GlobalSearch::Effort;
    if (!profile_)
      profile_.emplace(search(), likelihood().data(counts),
                       is_rough ? Effort::usual : Effort::thorough);
    return *profile_;
  }
  Asymptotic& asymptotic() {
    if (!asymptotic_ || asymptotic_revision_ != profile().revision()) {
      asymptotic_ = std::make_unique<Asymptotic>(search(), profile());
      asymptotic_revision_ = profile().revision();
    }
    return *asymptotic_;
  }

  /// The searches from zero upwards count the signal in this unit, which is about an event.
  double unit() {
    if (!unit_) unit_ = model.interests == 0 ? 1 : natural_step(profile());
    return *unit_;
  }
  /// The signal of this many units, as far as its range goes.
  double of_units(double units) {
    return model.interests == 0 ? units : std::min(units * unit(), likelihood().signals.high);
  }
  /// The same for what a search has accepted.
  Accepted of_units(Accepted accepted) {
    if (model.interests == 0) return accepted;
    for (Segment& part : accepted.segments) part = {of_units(part.low), of_units(part.high)};
    accepted.upper_error *= unit();
    return accepted;
  }

  /// The standard error allowed in a limit, as a share of the upper one.
  [[nodiscard]] double tolerance() const { return is_rough ? 0.05 : options.tolerance; }

  const Model& model;
  const std::vector<double> counts;
  const Options& options;
  const Engine engine;
  const double alpha;
  const bool is_rough;
  const std::uint64_t seed;

 private:
  PreparedModel& prepared_;
  std::optional<Profile> profile_;
  std::unique_ptr<Asymptotic> asymptotic_;
  int asymptotic_revision_ = 0;
  std::optional<double> unit_;
};

}  // namespace polestat::detail
