// A signal and a background that move together. Once the scores that they share are fixed, they are
// independent again, so q is an average of convolutions over "strata" of those scores.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "averages/convolution.hpp"
#include "averages/count_model.hpp"
#include "numerics/quadrature.hpp"

namespace polestat::detail {

/// What is left uncertain within a stratum. The signal's mean is signal * gain * x.
struct Stratum {
  double log_weight;
  std::shared_ptr<Mixture> efficiency;
  double gain;
  std::shared_ptr<CountTable> background;
};

/// `Strata` has `Stratum at(std::size_t key)`, and
/// `Scaled<N> average<N>(integrand(key), signal, n, log_matters)` over its keys, which
/// are small numbers.
template <class Strata>
class CorrelatedModel final : public CountModel {
 public:
  /// `marginal` is the background over all strata, under the same `background_limit`.
  CorrelatedModel(Strata strata, Background marginal, std::optional<Count> background_limit,
                  const CountSummary& summary, const Precision& precision)
      : CountModel(summary),
        strata_(std::move(strata)),
        marginal_(std::move(marginal)),
        background_limit_(background_limit),
        precision_(precision) {}

  std::unique_ptr<CountDistribution> at(double signal) override {
    return std::make_unique<Average>(*this, signal);
  }

 private:
  /// A stratum after conditioning, which favours those with little background.
  struct Layer {
    Layer(Stratum from, const CorrelatedModel& model)
        : stratum(std::move(from)),
          background(stratum.background, model.background_limit_, model.precision_),
          log_weight(stratum.log_weight + background.log_mass() - model.marginal_.log_mass()) {}

    Stratum stratum;
    Background background;
    double log_weight;
  };

  class Average final : public CountDistribution {
   public:
    Average(CorrelatedModel& model, double signal) : model_(model), signal_(signal) {}

    Sloped log_probability(Count n) override {
      double log_matters = model_.precision_.relative ? -model_.precision_.depth() : log_typical(n);
      if (real(n) < model_.summary().background) {
        log_matters = std::min(log_matters, model_.marginal_.log_probability(n));
      }
      return log_of_terms(over<3>(n, log_matters, [&](Convolution& sum) { return sum.terms(n); }));
    }
    Sloped at_most(Count n) override { return tail(n, false); }
    Sloped above(Count n) override { return tail(n, true); }

   private:
    struct Part {
      double log_weight;
      Convolution sum;
    };

    /// Each tail is averaged for itself, so that a small one keeps its relative accuracy.
    Sloped tail(Count n, bool upper) {
      const Scaled<2> average = over<2>(n, 0, [&](Convolution& sum) {
        const auto [probability, flow] = sum.at_most(n);
        return Scaled<2>{0, {upper ? std::max(0.0, 1 - probability) : probability, flow}};
      });
      const double scale = std::exp(average.log_scale);
      return {scale * average.values[0], (upper ? scale : -scale) * average.values[1]};
    }

    template <std::size_t N, class Term>
    Scaled<N> over(Count n, double log_matters, const Term& term) {
      const auto weighted = [&](std::size_t key) {
        Part& found = part(key);
        Scaled<N> result = term(found.sum);
        result.log_scale += found.log_weight;
        return result;
      };
      return model_.strata_.template average<N>(weighted, signal_, n, log_matters);
    }

    Part& part(std::size_t key) {
      if (key >= parts_.size()) parts_.resize(key + 1);
      if (!parts_[key]) {
        Layer& layer = model_.layer(key);
        Convolution sum(*layer.stratum.efficiency, layer.stratum.gain, signal_, layer.background,
                        model_.precision_);
        parts_[key] = std::make_unique<Part>(Part{layer.log_weight, std::move(sum)});
      }
      return *parts_[key];
    }

    CorrelatedModel& model_;
    double signal_;
    std::vector<std::unique_ptr<Part>> parts_;
  };

  Layer& layer(std::size_t key) {
    if (key >= layers_.size()) layers_.resize(key + 1);
    if (!layers_[key]) layers_[key] = std::make_unique<Layer>(strata_.at(key), *this);
    return *layers_[key];
  }

  Strata strata_;
  Background marginal_;
  std::optional<Count> background_limit_;
  const Precision& precision_;
  std::vector<std::unique_ptr<Layer>> layers_;
};

}  // namespace polestat::detail
