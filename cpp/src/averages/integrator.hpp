// Integrates over the priors to give count probabilities, by quadrature or by Monte Carlo.
#pragma once

#include <memory>
#include <optional>
#include <polestat/errors.hpp>

#include "averages/background.hpp"
#include "averages/count_model.hpp"
#include "averages/setup.hpp"
#include "averages/wide.hpp"

namespace polestat::detail {

/// Which version of q is wanted.
struct CountModelOptions {
  /// Condition on at most this many background events.
  std::optional<Count> background_limit = std::nullopt;
  std::optional<EfficiencyWeight> reweighting = std::nullopt;
  /// Ignore the uncertainty of the signal efficiency.
  bool fixed_efficiency = false;
};

/// Its models refer to it, and it refers to the setup and the precision. One thread at a time.
class Integrator {
 public:
  Integrator(const Setup& setup, const Precision& precision)
      : setup_(setup), precision_(precision) {}
  virtual ~Integrator() = default;

  std::unique_ptr<CountModel> model(const CountModelOptions& model_options = {});
  /// The same way of integrating, for a setup that differs in its known background.
  [[nodiscard]] virtual std::unique_ptr<Integrator> for_setup(const Setup& other) const = 0;
  /// Whether the options of a model may have a `reweighting`.
  [[nodiscard]] virtual bool can_reweight_efficiency() const { return true; }
  /// The count without a signal.
  std::shared_ptr<CountTable> background();
  /// log P(at most n events) without a signal.
  double log_background_at_most(Count n);
  /// Whether the background count is interpolated instead of tabulated, and its interpolation.
  bool interpolates_background();
  InterpolatedCounts& interpolated_background();

  [[nodiscard]] const Setup& setup() const { return setup_; }
  [[nodiscard]] const Precision& precision() const { return precision_; }

 protected:
  /// Each is called only if what it describes is uncertain, or coupled.
  virtual std::shared_ptr<CountTable> uncertain_background() = 0;
  virtual std::shared_ptr<Mixture> uncertain_efficiency(
      std::optional<EfficiencyWeight> reweighting) = 0;
  virtual std::unique_ptr<CountModel> correlated_model(const CountModelOptions& model_options,
                                                       Background marginal,
                                                       const CountSummary& summary) = 0;
  [[nodiscard]] virtual bool sampled() const { return false; }

 private:
  std::shared_ptr<Mixture> efficiency(std::optional<EfficiencyWeight> reweighting);

  const Setup& setup_;
  const Precision& precision_;
  std::shared_ptr<CountTable> background_;
  std::unique_ptr<InterpolatedCounts> interpolated_;
  std::shared_ptr<Mixture> efficiency_;
};

/// The quadrature finds, only once it is at work, that it needs more shared nodes than fit in
/// memory.
struct TooManySharedNodes : AccuracyError {
  TooManySharedNodes()
      : AccuracyError(
            "the quadrature over so many shared uncertainties is too large at these counts") {}
};

/// Returns null if the quadrature would need too many nested integrals.
std::unique_ptr<Integrator> quadrature_integrator(const Setup& setup, const Precision& precision);

}  // namespace polestat::detail
