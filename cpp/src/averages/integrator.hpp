// Where count probabilities come from: quadrature or Monte Carlo.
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
  std::optional<Tilt> tilt = std::nullopt;
  /// Ignore the uncertainty of the signal efficiency.
  bool fixed_efficiency = false;
};

/// Its models refer to it, and it refers to the setup and the precision. One thread at a time.
class Integrator {
 public:
  Integrator(const Setup& setup, const Precision& precision) : setup_(setup), precision_(precision) {}
  virtual ~Integrator() = default;

  std::unique_ptr<CountModel> model(const CountModelOptions& variant = {});
  /// The same way of integrating, for a setup that differs in its known background.
  [[nodiscard]] virtual std::unique_ptr<Integrator> for_setup(const Setup& other) const = 0;
  /// Whether a variant may have a tilt.
  [[nodiscard]] virtual bool can_tilt() const { return true; }
  /// The count without a signal.
  std::shared_ptr<CountTable> background();
  /// log P(at most n events) without a signal.
  double log_background_at_most(Count n);
  /// Whether that count is to be interpolated, and the same count if so.
  bool has_wide_background();
  WideCounts& wide_background();

  [[nodiscard]] const Setup& setup() const { return setup_; }
  [[nodiscard]] const Precision& precision() const { return precision_; }

 protected:
  /// Each is called only if what it describes is uncertain, or coupled.
  virtual std::shared_ptr<CountTable> uncertain_background() = 0;
  virtual std::shared_ptr<Mixture> uncertain_efficiency(std::optional<Tilt> tilt) = 0;
  virtual std::unique_ptr<CountModel> correlated_model(const CountModelOptions& variant, Background marginal,
                                                       const CountSummary& summary) = 0;
  [[nodiscard]] virtual bool sampled() const { return false; }

 private:
  std::shared_ptr<Mixture> efficiency(std::optional<Tilt> tilt);

  const Setup& setup_;
  const Precision& precision_;
  std::shared_ptr<CountTable> background_;
  std::unique_ptr<WideCounts> wide_;
  std::shared_ptr<Mixture> efficiency_;
};

/// The quadrature finds, only once it is at work, that it needs more strata than fit in memory.
struct TooManySharedNodes : AccuracyError {
  TooManySharedNodes()
      : AccuracyError(
            "the quadrature over so many shared uncertainties is too large at these counts") {}
};

/// Null if too many parameters are entangled for it.
std::unique_ptr<Integrator> quadrature_integrator(const Setup& setup, const Precision& precision);

}  // namespace polestat::detail
