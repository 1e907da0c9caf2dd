#include "averages/simple_models.hpp"

#include <algorithm>
#include <cmath>

#include "averages/convolution.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

class PoissonDistribution final : public CountDistribution {
 public:
  explicit PoissonDistribution(double mean) : mean_(mean) {}

  Sloped log_probability(Count n) override {
    return {log_poisson(real(n), mean_), n == 0 ? -1 : (real(n) / mean_) - 1};
  }
  Sloped at_most(Count n) override { return {poisson_at_most(real(n), mean_), -density(n)}; }
  Sloped above(Count n) override { return {poisson_above(real(n), mean_), density(n)}; }

 private:
  [[nodiscard]] double density(Count n) const { return std::exp(log_poisson(real(n), mean_)); }

  double mean_;
};

class PoissonModel final : public CountModel {
 public:
  explicit PoissonModel(double background) : CountModel({background, background}) {}

  std::unique_ptr<CountDistribution> at(double signal) override {
    return std::make_unique<PoissonDistribution>(summary().mean(signal));
  }

  [[nodiscard]] std::optional<Peak> exact_peak(Count n) const override {
    const double background = summary().background;
    const double mean = std::max(real(n), background);
    const double fall = mean > 0 ? 1 - (real(n) / mean) : 1;
    return Peak{mean - background, log_poisson(real(n), mean),
                1 / std::max(fall, 1 / std::sqrt(mean + 1))};
  }
};

class ConvolvedDistribution final : public CountDistribution {
 public:
  explicit ConvolvedDistribution(Convolution sum) : sum_(std::move(sum)) {}

  Sloped log_probability(Count n) override { return log_of_terms(sum_.terms(n)); }
  Sloped at_most(Count n) override {
    const auto [probability, minus_slope] = sum_.at_most(n);
    return {probability, -minus_slope};
  }

 private:
  Convolution sum_;
};

class ConvolvedModel final : public CountModel {
 public:
  ConvolvedModel(std::shared_ptr<Mixture> efficiency, BackgroundCounts background,
                 const CountSummary& summary, const Precision& precision)
      : CountModel(summary),
        efficiency_(std::move(efficiency)),
        background_(std::move(background)),
        precision_(precision) {}

  std::unique_ptr<CountDistribution> at(double signal) override {
    precision_.check_in();
    if (background_.tabulated && signal < summary().interpolated_from) {
      return std::make_unique<ConvolvedDistribution>(
          Convolution(*efficiency_, 1, signal, *background_.tabulated, precision_));
    }
    return interpolated_distribution(*efficiency_, signal, background_.interpolated(),
                                     background_.background_limit, precision_);
  }

 private:
  std::shared_ptr<Mixture> efficiency_;
  BackgroundCounts background_;
  const Precision& precision_;
};

}  // namespace

std::unique_ptr<CountModel> poisson_model(double background) {
  return std::make_unique<PoissonModel>(background);
}

std::unique_ptr<CountModel> convolved_model(std::shared_ptr<Mixture> efficiency,
                                            BackgroundCounts background,
                                            const CountSummary& summary,
                                            const Precision& precision) {
  return std::make_unique<ConvolvedModel>(std::move(efficiency), std::move(background), summary,
                                          precision);
}

}  // namespace polestat::detail
