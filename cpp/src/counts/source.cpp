#include "counts/source.hpp"

#include <algorithm>

#include "counts/simple_models.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {

std::shared_ptr<CountTable> Source::background() {
  if (!background_) {
    background_ = setup_.known_background()
                      ? CountTable::of(std::make_shared<PointMixture>(), setup_.mean_background())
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
  if (setup_.known_background()) return log_gamma_upper(real(n + 1), setup_.mean_background());
  return Background(background(), n, precision_).log_mass();
}

std::unique_ptr<CountModel> Source::model(const Variant& variant) {
  const bool fixed = variant.fixed_efficiency || !setup_.efficiency.shape;
  const double mean = setup_.mean_background();
  if (fixed && setup_.known_background() && (!variant.cap || mean == 0)) return poisson_model(mean);

  Background counts(background(), variant.cap, precision_);
  Outline outline{mean, mean + setup_.background_variance()};
  if (variant.cap) {
    const auto [capped_mean, capped_variance] = counts.capped_moments();
    outline = {capped_mean, capped_variance};
  }
  outline.plateau = setup_.has_plateau();
  outline.sampled = sampled();
  outline.regular = setup_.background.regular() && setup_.background_efficiency.regular();
  if (fixed) {
    return convolved_model(std::make_shared<PointMixture>(), std::move(counts), outline,
                           precision_);
  }
  outline.spread = std::min(setup_.efficiency.relative_width(), 1.0);
  outline.mild_efficiency = setup_.efficiency.regular();
  if (setup_.correlation == 0) {
    return convolved_model(efficiency(variant.tilt), std::move(counts), outline, precision_);
  }
  if (!variant.cap) {
    outline.covariance =
        setup_.correlation * outline.spread * mean * setup_.background_efficiency.relative_width();
  }
  // Anticorrelated fluctuations cancel at one signal, where q is narrow and so may peak again.
  outline.single_peaked = setup_.correlation > 0;
  outline.regular = outline.regular && outline.single_peaked && outline.mild_efficiency;
  return correlated_model(variant, std::move(counts), outline);
}

}  // namespace polestat::detail
