#include "counts/source.hpp"

#include <algorithm>

#include "counts/simple_models.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {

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
  return Background(background(), n, precision_).log_mass();
}

std::unique_ptr<CountModel> Source::model(const Variant& variant) {
  const bool fixed = variant.fixed_efficiency || setup_.known_efficiency;
  const double mean = setup_.background.mean;
  if (fixed && setup_.known_background && (!variant.cap || mean == 0)) return poisson_model(mean);

  Background counts(background(), variant.cap, precision_);
  Outline outline{mean, mean + square(setup_.background.deviation())};
  if (variant.cap) {
    const auto [capped_mean, capped_variance] = counts.capped_moments();
    outline = {capped_mean, capped_variance};
  }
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
  if (!setup_.coupled)
    return convolved_model(efficiency(variant.tilt), std::move(counts), outline, precision_);

  if (!variant.cap) {
    // Wide shapes are narrower in the outline than they are, and its width must stay real.
    const double most = outline.spread * setup_.background.deviation();
    outline.covariance = std::clamp(setup_.covariance, -most, most);
  }
  outline.regular = outline.regular && outline.mild_efficiency;
  return correlated_model(variant, std::move(counts), outline);
}

}  // namespace polestat::detail
