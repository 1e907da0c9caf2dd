#include "counts/monte_carlo.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <polestat/errors.hpp>
#include <random>

#include "counts/correlated_model.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// The strata of a correlated sample: a fixed list.
class GroupStrata {
 public:
  explicit GroupStrata(std::vector<Stratum> strata) : strata_(std::move(strata)) {}

  [[nodiscard]] Stratum at(double key) const { return strata_[static_cast<std::size_t>(key)]; }

  template <std::size_t N, class Integrand>
  [[nodiscard]] Scaled<N> average(const Integrand& integrand, double /*signal*/, Count /*n*/,
                                  double /*log_matters*/) const {
    Scaled<N> sum;
    for (std::size_t i = 0; i < strata_.size(); ++i) {
      Scaled<N> term = integrand(static_cast<double>(i));
      if (term.log_scale == -infinity) continue;
      if (term.log_scale > sum.log_scale) std::swap(term, sum);
      const double factor = std::exp(term.log_scale - sum.log_scale);
      for (std::size_t k = 0; k < N; ++k) sum.values[k] += factor * term.values[k];
    }
    return sum;
  }

 private:
  std::vector<Stratum> strata_;
};

}  // namespace

Draws::Draws(const Setup& setup, const MonteCarlo& integration, const Precision& precision)
    : setup_(setup), precision_(precision) {
  // The standard fixes this engine's output, but not that of its normal distribution.
  std::mt19937_64 engine(integration.seed);
  const auto score = [&](const Parameter& parameter) {
    if (!parameter.shape) return 0.0;
    return normal_quantile((static_cast<double>(engine() >> 12U) + 0.5) * 0x1p-52);
  };
  const auto relative = [](const Parameter& parameter, double z) {
    return parameter.shape ? parameter.at_score(z) / parameter.mean() : 1.0;
  };
  // What binning changes falls as 1 / samples, faster than the Monte Carlo error.
  const double bin_width = 6 / std::sqrt(real(integration.samples));
  const double rho = setup.correlation;
  std::vector<Draw> efficiency;
  std::vector<Draw> background;
  std::map<Count, std::array<std::vector<Draw>, 2>> grouped;
  for (Count i = 0; i < integration.samples; ++i) {
    if (i % 4096 == 0) precision.check_in();
    const auto membership = static_cast<std::uint32_t>(engine());
    const double z = score(setup.efficiency);
    const double partner =
        (rho * z) + (std::sqrt(1 - square(rho)) * score(setup.background_efficiency));
    const Draw signal{relative(setup.efficiency, z), membership};
    const Draw noise{relative(setup.background_efficiency, partner) *
                         relative(setup.background, score(setup.background)),
                     membership};
    if (setup.efficiency.shape) efficiency.push_back(signal);
    if (!setup.known_background()) background.push_back(noise);
    if (rho != 0) {
      auto& group = grouped[floor_count(z / bin_width)];
      group[0].push_back(signal);
      group[1].push_back(noise);
    }
  }
  efficiency_ = {std::move(efficiency), bin_width};
  background_ = {std::move(background), bin_width};
  for (auto& [key, group] : grouped) {
    const double own_width = 3 / std::sqrt(static_cast<double>(group[1].size()));
    groups_.push_back({{std::move(group[0]), infinity}, {std::move(group[1]), own_width}});
  }
}

class Draws::Sampled final : public Source {
 public:
  Sampled(const Draws& draws, const Setup& setup, Selection selection)
      : Source(setup, draws.precision_), draws_(draws), selection_(selection) {}

  [[nodiscard]] std::unique_ptr<Source> for_setup(const Setup& other) const override {
    return draws_.source(other, selection_);
  }

 private:
  [[nodiscard]] std::shared_ptr<SampleMixture> mixture(const SortedDraws& sorted,
                                                       std::optional<Tilt> tilt = {}) const {
    return std::make_shared<SampleMixture>(sorted, selection_, precision(), tilt);
  }

  std::shared_ptr<CountTable> uncertain_background() override {
    return CountTable::of(mixture(draws_.background_), setup().mean_background());
  }

  std::shared_ptr<Mixture> uncertain_efficiency(std::optional<Tilt> tilt) override {
    return mixture(draws_.efficiency_, tilt);
  }

  std::unique_ptr<CountModel> correlated_model(const Variant& variant, Background marginal,
                                               const Outline& outline) override {
    std::vector<Stratum> strata;
    double total = 0;
    for (const Group& group : draws_.groups_) {
      const auto efficiency = mixture(group.efficiency, variant.tilt);
      if (efficiency->total() == 0) continue;
      total += efficiency->total();
      strata.push_back({std::log(efficiency->total()), efficiency, 1,
                        CountTable::of(mixture(group.background), setup().mean_background())});
    }
    for (Stratum& stratum : strata) stratum.log_weight -= std::log(total);
    return std::make_unique<CorrelatedModel<GroupStrata>>(
        GroupStrata(std::move(strata)), std::move(marginal), variant.cap, outline, precision());
  }

  [[nodiscard]] bool sampled() const override { return true; }

  const Draws& draws_;
  Selection selection_;
};

std::unique_ptr<Source> Draws::source(const Setup& setup, Selection selection) const {
  return std::make_unique<Sampled>(*this, setup, selection);
}

void Draws::check_sampling(Count observed, double signal) const {
  // With fewer, the next draw could well outweigh all of them, and no spread among them shows it.
  constexpr double fewest = 20;
  const auto check_one = [&](const SortedDraws& sorted, double offset, double scale) {
    if (sorted.draws.empty()) return;
    const SampleMixture mixture(sorted, {}, precision_);
    if (mixture.effective_draws(observed, offset, scale) >= fewest) return;
    throw AccuracyError(
        "too few Monte Carlo draws fall in the tail of the distribution that decides this limit, "
        "so its error cannot be estimated; use more samples, or the default integration");
  };
  const double background = setup_.mean_background();
  check_one(background_, signal, background);
  check_one(efficiency_, background, signal);
}

}  // namespace polestat::detail
