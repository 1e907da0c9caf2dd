// A signal and a background that move together. Once the normal scores that they share are fixed,
// they are independent again. So q is an average of convolutions over the integration nodes of
// those scores, the shared nodes.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "averages/convolution.hpp"
#include "averages/count_model.hpp"
#include "numerics/quadrature.hpp"

namespace polestat::detail {

/// What is left uncertain at one shared node. The signal's mean is signal * efficiency_scale * x.
struct SharedNode {
  double log_weight;
  std::shared_ptr<Mixture> efficiency;
  double efficiency_scale;
  std::shared_ptr<CountTable> background;
};

/// `SharedNodes` has `SharedNode at(std::size_t key)`, and
/// `Scaled<N> average<N>(integrand(key), signal, n, log_reference)` over its keys, which
/// are small numbers.
template <class SharedNodes>
class CorrelatedModel final : public CountModel {
 public:
  /// `marginal` is the background averaged over all shared nodes, under the same
  /// `background_limit`.
  CorrelatedModel(SharedNodes shared_nodes, Background marginal,
                  std::optional<Count> background_limit, const CountSummary& summary,
                  const Precision& precision)
      : CountModel(summary),
        shared_nodes_(std::move(shared_nodes)),
        marginal_(std::move(marginal)),
        background_limit_(background_limit),
        precision_(precision) {}

  std::unique_ptr<CountDistribution> at(double signal) override {
    return std::make_unique<AveragedDistribution>(*this, signal);
  }

 private:
  /// A shared node after conditioning, which favours the nodes with little background.
  struct ConditionedNode {
    ConditionedNode(SharedNode from, const CorrelatedModel& model)
        : shared_node(std::move(from)),
          background(shared_node.background, model.background_limit_, model.precision_),
          log_weight(shared_node.log_weight + background.log_mass() - model.marginal_.log_mass()) {}

    SharedNode shared_node;
    Background background;
    double log_weight;
  };

  class AveragedDistribution final : public CountDistribution {
   public:
    AveragedDistribution(CorrelatedModel& model, double signal) : model_(model), signal_(signal) {}

    Sloped log_probability(Count n) override {
      double log_reference =
          model_.precision_.relative ? -model_.precision_.depth() : log_typical(n);
      if (real(n) < model_.summary().background) {
        log_reference = std::min(log_reference, model_.marginal_.log_probability(n));
      }
      return log_of_terms(
          average_over_nodes<3>(n, log_reference, [&](Convolution& sum) { return sum.terms(n); }));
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
      const Scaled<2> average = average_over_nodes<2>(n, 0, [&](Convolution& sum) {
        const auto [probability, minus_slope] = sum.at_most(n);
        return Scaled<2>{0, {upper ? std::max(0.0, 1 - probability) : probability, minus_slope}};
      });
      const double scale = std::exp(average.log_scale);
      return {scale * average.values[0], (upper ? scale : -scale) * average.values[1]};
    }

    template <std::size_t N, class Term>
    Scaled<N> average_over_nodes(Count n, double log_reference, const Term& term) {
      const auto weighted = [&](std::size_t key) {
        Part& node_part = part(key);
        Scaled<N> result = term(node_part.sum);
        result.log_scale += node_part.log_weight;
        return result;
      };
      return model_.shared_nodes_.template average<N>(weighted, signal_, n, log_reference);
    }

    Part& part(std::size_t key) {
      if (key >= parts_.size()) parts_.resize(key + 1);
      if (!parts_[key]) {
        ConditionedNode& conditioned_node = model_.conditioned_node(key);
        Convolution sum(*conditioned_node.shared_node.efficiency,
                        conditioned_node.shared_node.efficiency_scale, signal_,
                        conditioned_node.background, model_.precision_);
        parts_[key] = std::make_unique<Part>(Part{conditioned_node.log_weight, std::move(sum)});
      }
      return *parts_[key];
    }

    CorrelatedModel& model_;
    double signal_;
    std::vector<std::unique_ptr<Part>> parts_;
  };

  ConditionedNode& conditioned_node(std::size_t key) {
    if (key >= conditioned_nodes_.size()) conditioned_nodes_.resize(key + 1);
    if (!conditioned_nodes_[key])
      conditioned_nodes_[key] = std::make_unique<ConditionedNode>(shared_nodes_.at(key), *this);
    return *conditioned_nodes_[key];
  }

  SharedNodes shared_nodes_;
  Background marginal_;
  std::optional<Count> background_limit_;
  const Precision& precision_;
  std::vector<std::unique_ptr<ConditionedNode>> conditioned_nodes_;
};

}  // namespace polestat::detail
