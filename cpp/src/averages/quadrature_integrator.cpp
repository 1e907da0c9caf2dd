// Deterministic integration over every nuisance parameter.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "averages/correlated_model.hpp"
#include "averages/integrator.hpp"
#include "averages/plan.hpp"
#include "averages/shape_mixture.hpp"

namespace polestat::detail {
namespace {

IntegrationPlan::Indices consecutive(std::size_t first, std::size_t end) {
  IntegrationPlan::Indices indices(end - first);
  std::iota(indices.begin(), indices.end(), first);
  return indices;
}

class QuadratureIntegrator final : public Integrator {
 public:
  QuadratureIntegrator(const Setup& setup, const Precision& precision, Expansion expansion)
      : Integrator(setup, precision),
        expansion_(std::move(expansion)),
        shared_(expansion_.shared()),
        signal_(expansion_, consecutive(0, expansion_.signal_terms), shared_, LowerTail::negligible,
                precision),
        marginal_(background_plan({})) {
    // With a correlation alone, the marginal plan serves, and reuses its nodes at every shared
    // node.
    if (shared_.size() > (expansion_.correlation ? 1 : 0))
      conditional_.emplace(background_plan(shared_));
  }

  /// Each nested integral multiplies the work by about 30, and each shared node is kept in memory.
  [[nodiscard]] bool affordable() const {
    // A correlation adds no level of nesting, since its inner integrals all have the same nodes.
    const int outer = static_cast<int>(shared_.size()) - (expansion_.correlation ? 1 : 0);
    const int inner =
        std::max(signal_.depth(), conditional_ ? conditional_->depth() : marginal_.depth());
    // At large counts, only the outermost convolutions can skip counts. Others take minutes.
    const bool simple = shared_.empty() && marginal_.depth() <= 2 && !marginal_.averages_a_sum();
    if (!simple && setup().background.mean > large_background) return false;
    std::size_t shared_nodes = 1;
    for (const std::size_t parameter : shared_) {
      const std::size_t kinks = expansion_.kinks(parameter).size();
      shared_nodes *= kinks == 0 ? 30 : 50 * (kinks + 1);
      if (shared_nodes > 30000) return false;
    }
    return outer + inner <= 3 && marginal_.depth() <= 4;
  }

  [[nodiscard]] bool can_reweight_efficiency() const override {
    const auto prior = signal_.single();
    return prior && (*prior == nullptr || (*prior)->kinks().empty());
  }
  [[nodiscard]] std::unique_ptr<Integrator> for_setup(const Setup& other) const override {
    return quadrature_integrator(other, precision());
  }

 private:
  /// A tree with a level for each shared parameter and a shared node at each leaf.
  class SharedNodes {
   public:
    SharedNodes(QuadratureIntegrator& integrator, std::optional<EfficiencyWeight> reweighting)
        : integrator_(integrator),
          reweighting_(reweighting),
          root_{FixedScores(integrator.expansion_)} {
      if (reweighting)
        reweighted_efficiency_ = mixture_of(integrator.signal_.single().value_or(nullptr),
                                            integrator.precision(), reweighting);
      for (const std::size_t parameter : integrator.shared_) levels_.push_back(level_of(parameter));
      if (levels_.empty()) leaves_.push_back(root_.fixed_scores);
    }

    SharedNode at(std::size_t key) {
      const FixedScores& fixed_scores = leaves_[key];
      const double efficiency_scale =
          integrator_.signal_.mean(fixed_scores) / integrator_.setup().efficiency.mean;
      IntegrationPlan& background =
          integrator_.conditional_ ? *integrator_.conditional_ : integrator_.marginal_;
      return {reweighting_ ? reweighting_->log_factor(efficiency_scale) : 0,
              reweighting_ ? reweighted_efficiency_ : integrator_.signal_mixture(fixed_scores),
              efficiency_scale, background.table(fixed_scores)};
    }

    template <std::size_t N, class Integrand>
    Scaled<N> average(const Integrand& integrand, double signal, Count n, double log_reference) {
      return below<N>(root_, 0, integrand, signal, n, log_reference);
    }

   private:
    struct Level {
      std::size_t parameter;
      Kinks kinks;
      /// The widest of its priors in the efficiency and in the background.
      std::array<double, 2> widths{};
    };

    struct Node {
      FixedScores fixed_scores;
      std::size_t key = 0;
      ByScore<std::unique_ptr<Node>> children = {};
    };

    [[nodiscard]] Level level_of(std::size_t parameter) const {
      const Expansion& expansion = integrator_.expansion_;
      Level level{parameter, expansion.kinks(parameter)};
      for (std::size_t t = 0; t < expansion.terms.size(); ++t) {
        const bool signal = t < expansion.signal_terms;
        std::size_t acting = parameter;
        if (!signal && expansion.correlation && expansion.correlation->first == parameter)
          acting = expansion.correlation->second;
        if (const Prior* prior = expansion.terms[t].prior_of(acting)) {
          double& width = level.widths[signal ? 0 : 1];
          width = std::max(width, prior->spread().relative_width);
        }
      }
      return level;
    }

    Node& child(Node& node, std::size_t level, double z) {
      std::unique_ptr<Node>& child_node = node.children[z];
      if (child_node) return *child_node;
      child_node = std::make_unique<Node>(Node{node.fixed_scores, leaves_.size()});
      child_node->fixed_scores.fix(integrator_.expansion_, levels_[level].parameter, z);
      if (level + 1 == levels_.size()) leaves_.push_back(std::move(child_node->fixed_scores));
      // Each takes about 1 kB for itself and as much for each signal that the search holds.
      constexpr std::size_t most_shared_nodes = 100000;
      if (leaves_.size() > most_shared_nodes) throw TooManySharedNodes();
      return *child_node;
    }

    template <std::size_t N, class Integrand>
    Scaled<N> below(Node& node, std::size_t level, const Integrand& integrand, double signal,
                    Count n, double log_reference) {
      if (level == levels_.size()) return integrand(node.key);
      const Level& this_level = levels_[level];
      const double mean_slope =
          mean_slope_near(n, signal, this_level.widths[0]) +
          mean_slope_near(n, integrator_.setup().background.mean, this_level.widths[1]);
      // The less weight a score has, the less its inner averages matter.
      const auto inner = [&](double z) {
        return below<N>(child(node, level, z), level + 1, integrand, signal, n,
                        log_reference + (0.5 * z * z));
      };
      return normal_average<N>(inner, {0, 1, resolving_step(n, 0, mean_slope), log_reference},
                               integrator_.precision(), this_level.kinks);
    }

    QuadratureIntegrator& integrator_;
    std::optional<EfficiencyWeight> reweighting_;
    std::shared_ptr<Mixture> reweighted_efficiency_;
    std::vector<Level> levels_;
    Node root_;
    std::vector<FixedScores> leaves_;
  };

  [[nodiscard]] IntegrationPlan background_plan(const IntegrationPlan::Indices& fixed) const {
    return {expansion_, consecutive(expansion_.signal_terms, expansion_.terms.size()), fixed,
            LowerTail::matters, precision()};
  }

  std::shared_ptr<Mixture> signal_mixture(const FixedScores& fixed_scores) {
    if (signal_.single()) return signal_.mixture();
    if (signal_.mean(fixed_scores) == 0) return std::make_shared<PointMixture>();
    return std::make_shared<PlannedMixture>(signal_, fixed_scores);
  }

  std::shared_ptr<Mixture> uncertain_efficiency(
      std::optional<EfficiencyWeight> reweighting) override {
    if (reweighting)
      return mixture_of(signal_.single().value_or(nullptr), precision(), reweighting);
    return signal_mixture(FixedScores(expansion_));
  }

  std::shared_ptr<CountTable> uncertain_background() override {
    return marginal_.table(FixedScores(expansion_));
  }

  std::unique_ptr<CountModel> correlated_model(const CountModelOptions& model_options,
                                               Background marginal,
                                               const CountSummary& summary) override {
    return std::make_unique<CorrelatedModel<SharedNodes>>(
        SharedNodes(*this, model_options.reweighting), std::move(marginal),
        model_options.background_limit, summary, precision());
  }

  Expansion expansion_;
  IntegrationPlan::Indices shared_;
  /// The plans of the efficiency and of the background with the shared parameters fixed, and that
  /// of the background averaged over all parameters.
  IntegrationPlan signal_;
  std::optional<IntegrationPlan> conditional_;
  IntegrationPlan marginal_;
};

}  // namespace

std::unique_ptr<Integrator> quadrature_integrator(const Setup& setup, const Precision& precision) {
  setup.model.require_priors();
  std::optional<Expansion> expansion = expand(setup.channel(), setup.model.correlations);
  if (!expansion) return nullptr;
  auto integrator = std::make_unique<QuadratureIntegrator>(setup, precision, std::move(*expansion));
  return integrator->affordable() ? std::move(integrator) : nullptr;
}

}  // namespace polestat::detail
