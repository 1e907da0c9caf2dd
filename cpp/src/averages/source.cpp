#include "averages/source.hpp"

#include <algorithm>

#include "averages/simple_models.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// For a standard deviation above this many events, interpolating is quicker than every count.
constexpr double wide_deviation = 5000;
/// Up to this many events, a skewed efficiency's long tail makes laying them out as quick.
constexpr double large_signal = 4e5;

}  // namespace

std::shared_ptr<CountTable> Source::background() {
  if (!background_) {
    background_ = setup_.known_background
                      ? CountTable::of(std::make_shared<PointMixture>(), setup_.background.mean)
                      : uncertain_background();
  }
  return background_;
}

std::shared_ptr<Mixture> Source::efficiency(std::optional<Tilt> tilt) {
  if (tilt) return uncertain_efficiency(tilt);
  if (!efficiency_) efficiency_ = uncertain_efficiency(std::nullopt);
  return efficiency_;
}

double Source::log_background_at_most(Count n) {
  if (setup_.known_background) return log_gamma_upper(real(n + 1), setup_.background.mean);
  if (has_wide_background()) return wide_background().log_at_most(n);
  return Background(background(), n, precision_).log_mass();
}

bool Source::has_wide_background() {
  // Interpolation would lose the tiny differences along a plateau, but a sum has no other way.
  if (setup_.background.mean <= large_background || sampled()) return false;
  return background()->parts[0] ||
         (setup_.background.deviation() > wide_deviation && !setup_.has_plateau());
}

WideCounts& Source::wide_background() {
  if (!wide_) wide_ = std::make_unique<WideCounts>(background(), LowerTail::matters, precision_);
  return *wide_;
}

std::unique_ptr<CountModel> Source::model(const Variant& variant) {
  const bool fixed = variant.fixed_efficiency || setup_.known_efficiency;
  const double mean = setup_.background.mean;
  if (fixed && setup_.known_background && (!variant.cap || mean == 0)) return poisson_model(mean);

  BackgroundCounts counts{{}, [this]() -> WideCounts& { return wide_background(); }, variant.cap};
  if (setup_.coupled || !has_wide_background())
    counts.laid_out.emplace(background(), variant.cap, precision_);
  Outline outline{mean, mean + square(setup_.background.deviation())};
  if (variant.cap) {
    const auto [capped_mean, capped_variance] =
        counts.laid_out ? counts.laid_out->capped_moments()
                        : wide_background().capped_moments(*variant.cap);
    outline = {capped_mean, capped_variance};
  }
  if (!counts.laid_out) outline.wide_from = 0;
  outline.plateau = setup_.has_plateau();
  outline.sampled = sampled();
  outline.regular = setup_.background.regular;
  if (fixed)
    return convolved_model(std::make_shared<PointMixture>(), std::move(counts), outline,
                           precision_);

  outline.spread = std::min(setup_.efficiency.relative_width, 1.0);
  outline.mild_efficiency = setup_.efficiency.regular;
  // Opposed fluctuations cancel at one signal, where q is narrow and so may peak again.
  outline.single_peaked = !setup_.opposed && setup_.efficiency.scalable;
  outline.regular = outline.regular && outline.single_peaked;
  if (!setup_.coupled || !counts.laid_out) {
    if (counts.laid_out && !outline.sampled && !outline.plateau)
      outline.wide_from = std::max(wide_deviation / outline.spread, large_signal - mean);
    return convolved_model(efficiency(variant.tilt), std::move(counts), outline, precision_);
  }

  if (!variant.cap) {
    // Wide shapes are narrower in the outline than they are, and its width must stay real.
    const double most = outline.spread * setup_.background.deviation();
    outline.covariance = std::clamp(setup_.covariance, -most, most);
  }
  outline.regular = outline.regular && outline.mild_efficiency;
  return correlated_model(variant, std::move(*counts.laid_out), outline);
}

}  // namespace polestat::detail
