#include "averages/integrator.hpp"

#include <algorithm>

#include "averages/simple_models.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// For a standard deviation above this many events, interpolating is quicker than every count.
constexpr double wide_deviation = 5000;
/// Up to this many events, a skewed efficiency's long tail makes tabulating them just as quick.
constexpr double large_signal = 4e5;

}  // namespace

std::shared_ptr<CountTable> Integrator::background() {
  if (!background_) {
    background_ = setup_.known_background
                      ? CountTable::of(std::make_shared<PointMixture>(), setup_.background.mean)
                      : uncertain_background();
  }
  return background_;
}

std::shared_ptr<Mixture> Integrator::efficiency(std::optional<EfficiencyWeight> reweighting) {
  if (reweighting) return uncertain_efficiency(reweighting);
  if (!efficiency_) efficiency_ = uncertain_efficiency(std::nullopt);
  return efficiency_;
}

double Integrator::log_background_at_most(Count n) {
  if (setup_.known_background) return log_gamma_upper(real(n + 1), setup_.background.mean);
  if (interpolates_background()) return interpolated_background().log_at_most(n);
  return Background(background(), n, precision_).log_mass();
}

bool Integrator::interpolates_background() {
  // Interpolation would lose the tiny differences along a plateau, but a sum has no other way.
  if (setup_.background.mean <= large_background || sampled()) return false;
  return background()->parts[0] ||
         (setup_.background.deviation() > wide_deviation && !setup_.has_plateau());
}

InterpolatedCounts& Integrator::interpolated_background() {
  if (!interpolated_)
    interpolated_ =
        std::make_unique<InterpolatedCounts>(background(), LowerTail::matters, precision_);
  return *interpolated_;
}

std::unique_ptr<CountModel> Integrator::model(const CountModelOptions& model_options) {
  const bool fixed = model_options.fixed_efficiency || setup_.known_efficiency;
  const double mean = setup_.background.mean;
  if (fixed && setup_.known_background && (!model_options.background_limit || mean == 0))
    return poisson_model(mean);

  BackgroundCounts counts{{},
                          [this]() -> InterpolatedCounts& { return interpolated_background(); },
                          model_options.background_limit};
  if (setup_.coupled || !interpolates_background())
    counts.tabulated.emplace(background(), model_options.background_limit, precision_);
  CountSummary summary{mean, mean + square(setup_.background.deviation())};
  if (model_options.background_limit) {
    const auto [conditional_mean, conditional_variance] =
        counts.tabulated
            ? counts.tabulated->conditional_moments()
            : interpolated_background().conditional_moments(*model_options.background_limit);
    summary = {conditional_mean, conditional_variance};
  }
  if (!counts.tabulated) summary.interpolated_from = 0;
  summary.plateau = setup_.has_plateau();
  summary.sampled = sampled();
  summary.has_unimodal_ranks = setup_.background.regular;
  if (fixed)
    return convolved_model(std::make_shared<PointMixture>(), std::move(counts), summary,
                           precision_);

  summary.spread = std::min(setup_.efficiency.relative_width, 1.0);
  summary.has_regular_efficiency = setup_.efficiency.regular;
  // Opposed fluctuations cancel at one signal, where q is narrow and so may peak again.
  summary.single_peaked = !setup_.opposed && setup_.efficiency.scalable;
  summary.has_unimodal_ranks = summary.has_unimodal_ranks && summary.single_peaked;
  if (!setup_.coupled || !counts.tabulated) {
    if (counts.tabulated && !summary.sampled && !summary.plateau)
      summary.interpolated_from = std::max(wide_deviation / summary.spread, large_signal - mean);
    return convolved_model(efficiency(model_options.reweighting), std::move(counts), summary,
                           precision_);
  }

  if (!model_options.background_limit) {
    // The summary caps the width of the efficiency, so the covariance is capped to keep the
    // variance positive.
    const double most = summary.spread * setup_.background.deviation();
    summary.covariance = std::clamp(setup_.covariance, -most, most);
  }
  summary.has_unimodal_ranks = summary.has_unimodal_ranks && summary.has_regular_efficiency;
  return correlated_model(model_options, std::move(*counts.tabulated), summary);
}

}  // namespace polestat::detail
