// Deterministic integration over every nuisance parameter.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "averages/correlated_model.hpp"
#include "averages/plan.hpp"
#include "averages/shape_mixture.hpp"
#include "averages/integrator.hpp"

namespace polestat::detail {
namespace {

Plan::Indices consecutive(std::size_t first, std::size_t end) {
  Plan::Indices indices(end - first);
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
    // With a correlation alone, the marginal plan serves, and shares its nodes with the strata.
    if (shared_.size() > (expansion_.correlation ? 1 : 0))
      conditional_.emplace(background_plan(shared_));
  }

  /// Each nested integral multiplies the work by about 30, and each stratum is kept in memory.
  [[nodiscard]] bool affordable() const {
    // A correlation adds no level of its own, since its strata share their nodes.
    const int outer = static_cast<int>(shared_.size()) - (expansion_.correlation ? 1 : 0);
    const int inner =
        std::max(signal_.depth(), conditional_ ? conditional_->depth() : marginal_.depth());
    // At large counts, only the outermost convolutions can skip counts. Others take minutes.
    const bool simple = shared_.empty() && marginal_.depth() <= 2 && !marginal_.averages_a_sum();
    if (!simple && setup().background.mean > large_background) return false;
    std::size_t strata = 1;
    for (const std::size_t parameter : shared_) {
      const std::size_t kinks = expansion_.kinks(parameter).size();
      strata *= kinks == 0 ? 30 : 50 * (kinks + 1);
      if (strata > 30000) return false;
    }
    return outer + inner <= 3 && marginal_.depth() <= 4;
  }

  [[nodiscard]] bool can_tilt() const override {
    const auto prior = signal_.single();
    return prior && (*prior == nullptr || (*prior)->kinks().empty());
  }
  [[nodiscard]] std::unique_ptr<Integrator> for_setup(const Setup& other) const override {
    return quadrature_integrator(other, precision());
  }

 private:
  /// A tree with a level for each shared parameter and a stratum at each leaf.
  class Strata {
   public:
    Strata(QuadratureIntegrator& integrator, std::optional<Tilt> tilt)
        : integrator_(integrator), tilt_(tilt), root_{Given(integrator.expansion_)} {
      if (tilt)
        tilted_ = mixture_of(integrator.signal_.single().value_or(nullptr), integrator.precision(), tilt);
      for (const std::size_t parameter : integrator.shared_) levels_.push_back(level_of(parameter));
      if (levels_.empty()) leaves_.push_back(root_.given);
    }

    Stratum at(std::size_t key) {
      const Given& given = leaves_[key];
      const double gain = integrator_.signal_.mean(given) / integrator_.setup().efficiency.mean;
      Plan& background = integrator_.conditional_ ? *integrator_.conditional_ : integrator_.marginal_;
      return {tilt_ ? tilt_->log_factor(gain) : 0, tilt_ ? tilted_ : integrator_.signal_mixture(given),
              gain, background.table(given)};
    }

    template <std::size_t N, class Integrand>
    Scaled<N> average(const Integrand& integrand, double signal, Count n, double log_matters) {
      return below<N>(root_, 0, integrand, signal, n, log_matters);
    }

   private:
    struct Level {
      std::size_t parameter;
      Kinks kinks;
      /// The widest of its priors in the efficiency and in the background.
      std::array<double, 2> widths{};
    };

    struct Node {
      Given given;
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
      std::unique_ptr<Node>& found = node.children[z];
      if (found) return *found;
      found = std::make_unique<Node>(Node{node.given, leaves_.size()});
      found->given.settle(integrator_.expansion_, levels_[level].parameter, z);
      if (level + 1 == levels_.size()) leaves_.push_back(std::move(found->given));
      // Each takes about 1 kB for itself and as much for each signal that the search holds.
      constexpr std::size_t most_strata = 100000;
      if (leaves_.size() > most_strata) throw TooManySharedNodes();
      return *found;
    }

    template <std::size_t N, class Integrand>
    Scaled<N> below(Node& node, std::size_t level, const Integrand& integrand, double signal,
                    Count n, double log_matters) {
      if (level == levels_.size()) return integrand(node.key);
      const Level& own = levels_[level];
      const double pace = pace_near(n, signal, own.widths[0]) +
                          pace_near(n, integrator_.setup().background.mean, own.widths[1]);
      // The less weight a score has, the less its inner averages matter.
      const auto inner = [&](double z) {
        return below<N>(child(node, level, z), level + 1, integrand, signal, n,
                        log_matters + (0.5 * z * z));
      };
      return normal_average<N>(inner, {0, 1, discovering_step(n, 0, pace), log_matters},
                               integrator_.precision(), own.kinks);
    }

    QuadratureIntegrator& integrator_;
    std::optional<Tilt> tilt_;
    std::shared_ptr<Mixture> tilted_;
    std::vector<Level> levels_;
    Node root_;
    std::vector<Given> leaves_;
  };

  [[nodiscard]] Plan background_plan(const Plan::Indices& settled) const {
    return {expansion_, consecutive(expansion_.signal_terms, expansion_.terms.size()), settled,
            LowerTail::matters, precision()};
  }

  std::shared_ptr<Mixture> signal_mixture(const Given& given) {
    if (signal_.single()) return signal_.mixture();
    if (signal_.mean(given) == 0) return std::make_shared<PointMixture>();
    return std::make_shared<PlannedMixture>(signal_, given);
  }

  std::shared_ptr<Mixture> uncertain_efficiency(std::optional<Tilt> tilt) override {
    if (tilt) return mixture_of(signal_.single().value_or(nullptr), precision(), tilt);
    return signal_mixture(Given(expansion_));
  }

  std::shared_ptr<CountTable> uncertain_background() override {
    return marginal_.table(Given(expansion_));
  }

  std::unique_ptr<CountModel> correlated_model(const CountModelOptions& variant, Background marginal,
                                               const CountSummary& summary) override {
    return std::make_unique<CorrelatedModel<Strata>>(
        Strata(*this, variant.tilt), std::move(marginal), variant.background_limit, summary, precision());
  }

  Expansion expansion_;
  Plan::Indices shared_;
  /// The efficiency and the background once the shared parameters are given; the background alone.
  Plan signal_;
  std::optional<Plan> conditional_;
  Plan marginal_;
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
