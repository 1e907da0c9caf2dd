// Monte Carlo integration, as in POLE: one set of seeded draws serves every signal.
#pragma once

#include <memory>
#include <polestat/options.hpp>
#include <vector>

#include "averages/integrator.hpp"
#include "averages/sample_mixture.hpp"
#include "numerics/sobol.hpp"

namespace polestat::detail {

struct Sampling {
  Count samples;
  std::uint64_t seed;
  /// Whether to use scrambles of Sobol's sequence in place of independent draws.
  bool quasi;
};

class Draws {
 public:
  /// A result from a random half of the draws differs from the full one by the full one's own
  /// standard error, even where a limit jumps. 32 halves estimate that error to 12 %. Halves of
  /// quasi-random draws are made of whole scrambles, and 15 hold all that those can tell.
  [[nodiscard]] unsigned halves() const { return sampling_.quasi ? Sobol::scrambles - 1 : 32; }

  Draws(const Setup& setup, const Sampling& sampling, const Precision& precision);

  [[nodiscard]] const Sampling& sampling() const { return sampling_; }

  /// The integrator refers to these draws. `setup` may differ from theirs in a known background.
  [[nodiscard]] std::unique_ptr<Integrator> integrator(const Setup& setup,
                                                       HalfSample half_sample = {}) const;

  /// Whether P(N <= observed) at this signal rests on enough draws for its error to be known.
  [[nodiscard]] bool suffice(Count observed, double signal) const;

 private:
  class Sampled;

  /// The draws whose signal efficiency lies in one narrow range. They are grouped only if
  /// efficiency and background are coupled.
  struct Group {
    SortedDraws efficiency;
    SortedDraws background;
  };

  const Setup& setup_;
  Sampling sampling_;
  const Precision& precision_;
  /// Each is empty if its quantity is known exactly.
  SortedDraws efficiency_;
  SortedDraws background_;
  std::vector<Group> groups_;
};

/// The integrator of an experiment. It is a quadrature, unless the options ask for draws or the
/// experiment needs them.
struct Integration {
  Integration(const Setup& setup, const Options& options, const Precision& precision,
              const Sampling& if_needed);

  /// This is null if the integrator is a quadrature.
  std::unique_ptr<Draws> draws;
  std::unique_ptr<Integrator> integrator;
};

}  // namespace polestat::detail
