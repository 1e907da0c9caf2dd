// Deterministic integration over every uncertain quantity.
#include <algorithm>
#include <cmath>

#include "counts/correlated_model.hpp"
#include "counts/shape_mixture.hpp"
#include "counts/source.hpp"
#include "numerics/quadrature.hpp"

namespace polestat::detail {
namespace {

/// The step in a normal score at which no Poisson peak at count `n`, itself smeared by
/// `variance`, falls between two nodes, if the mean moves by `pace` events per unit score.
double discovering_step(Count n, double variance, double pace) {
  return 5 * std::sqrt(real(n + 1) + variance) / pace;
}

/// That pace for a mean of about `mean` and relative width `spread`, where it passes `n`.
double pace_near(Count n, double mean, double spread) {
  return std::min(spread * std::max(mean, real(n)), 6 * real(n + 1));
}

class QuadratureSource final : public Source {
 public:
  using Source::Source;

  [[nodiscard]] std::unique_ptr<Source> for_setup(const Setup& other) const override {
    return quadrature_source(other, precision());
  }

 private:
  class Strata {
   public:
    Strata(QuadratureSource& source, std::optional<Tilt> tilt) : source_(source), tilt_(tilt) {}

    Stratum at(double z) {
      const Parameter& efficiency = source_.setup().efficiency;
      const double x = efficiency.at_score(z) / efficiency.mean();
      return {tilt_ ? tilt_->log_factor(x) : 0, point_, x, source_.background_given_signal(z)};
    }

    template <std::size_t N, class Integrand>
    [[nodiscard]] Scaled<N> average(const Integrand& integrand, double signal, Count n,
                                    double log_matters) const {
      const Setup& setup = source_.setup();
      const double pace =
          pace_near(n, signal, setup.efficiency.relative_width()) +
          pace_near(n, setup.mean_background(), setup.background_efficiency.relative_width());
      const NormalRule rule{0, 1, discovering_step(n, 0, pace), log_matters};
      return normal_average<N>(integrand, rule, source_.precision());
    }

   private:
    QuadratureSource& source_;
    std::optional<Tilt> tilt_;
    std::shared_ptr<Mixture> point_ = std::make_shared<PointMixture>();
  };

  std::shared_ptr<Mixture> mixture(const Parameter& parameter, std::optional<Tilt> tilt = {}) {
    if (!parameter.shape) return std::make_shared<PointMixture>();
    if (const auto shape = parameter.shape->gamma_shape(); shape && !tilt) {
      return std::make_shared<GammaMixture>(*shape, precision());
    }
    return std::make_shared<ShapeMixture>(*parameter.shape, precision(), tilt);
  }

  std::shared_ptr<Mixture> uncertain_efficiency(std::optional<Tilt> tilt) override {
    return mixture(setup().efficiency, tilt);
  }

  std::shared_ptr<CountTable> uncertain_background() override {
    const Parameter& level = setup().background;
    const Parameter& efficiency = setup().background_efficiency;
    if (level.shape && efficiency.shape) return background_over(0, 1);
    return CountTable::of(mixture(level.shape ? level : efficiency), setup().mean_background());
  }

  std::unique_ptr<CountModel> correlated_model(const Variant& variant, Background marginal,
                                               const Outline& outline) override {
    return std::make_unique<CorrelatedModel<Strata>>(
        Strata(*this, variant.tilt), std::move(marginal), variant.cap, outline, precision());
  }

  /// The background when its efficiency has the normal score `z`.
  const std::shared_ptr<CountTable>& background_at(double z) {
    auto& table = at_score_[z];
    if (!table) {
      if (!level_) level_ = mixture(setup().background);
      table = CountTable::of(level_,
                             setup().background.mean() * setup().background_efficiency.at_score(z));
    }
    return table;
  }

  /// The background when that score is normal with this centre and width.
  std::shared_ptr<CountTable> background_over(double centre, double width) {
    if (width == 0) return background_at(centre);
    const Parameter& efficiency = setup().background_efficiency;
    const double mean =
        setup().background.mean() *
        (efficiency.at_score(centre - width) + efficiency.at_score(centre + width)) / 2;
    return std::make_shared<CountTable>(mean, [this, centre, width, mean](Count first) {
      const double pace = pace_near(first, mean, setup().background_efficiency.relative_width());
      const NormalRule rule{centre, width, discovering_step(first, square(block_size / 5.0), pace),
                            precision().relative ? -precision().depth() : log_typical(first),
                            real(first) < mean};
      const auto given = [&](double z) { return background_at(z)->block(first); };
      return normal_average<block_size>(given, rule, precision());
    });
  }

  /// The background when the signal efficiency has the normal score `z`: the Gaussian copula.
  std::shared_ptr<CountTable> background_given_signal(double z) {
    const double rho = setup().correlation;
    auto& table = given_signal_[z];
    if (!table) table = background_over(rho * z, std::sqrt((1 - rho) * (1 + rho)));
    return table;
  }

  std::shared_ptr<Mixture> level_;
  ByScore<std::shared_ptr<CountTable>> at_score_;
  ByScore<std::shared_ptr<CountTable>> given_signal_;
};

}  // namespace

std::unique_ptr<Source> quadrature_source(const Setup& setup, const Precision& precision) {
  return std::make_unique<QuadratureSource>(setup, precision);
}

}  // namespace polestat::detail
