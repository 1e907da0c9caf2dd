// What follows from the best fit: yields, impacts and the goodness of fit. Each function makes its
// own fit, and throws `AccuracyError` if that does not converge. None uses the method of `options`.
#pragma once

#include <cstdint>
#include <polestat/model.hpp>
#include <string>
#include <vector>

namespace polestat {

struct Events {
  std::string name;
  bool is_signal;
  /// By channel. The errors are propagated from the covariance of the parameters to first order.
  std::vector<double> values;
  std::vector<double> errors;
};

struct ProcessYields {
  Events total;
  Events background;
  /// A process is all samples of one name. Experiments have a "signal" and a "background".
  std::vector<Events> processes;
};

/// At the best signal within its range. The errors leave out whatever ends at a bound.
ProcessYields postfit_yields(const std::vector<double>& observed, const Model& model,
                             const Options& options = {});
ProcessYields postfit_yields(const std::vector<double>& observed, const Combination& combination,
                             const Options& options = {});
/// Each parameter has the value and the error of its own measurement. A free one has no error.
ProcessYields prefit_yields(const Model& model, double signal = 1, const Options& options = {});
ProcessYields prefit_yields(const Combination& combination, double signal = 1,
                            const Options& options = {});

/// How far the best signal moves if a parameter is held one error above or below its fitted value.
/// A move stops at the parameter's bound. NaN stands for a missing error or a failed fit.
struct Impact {
  std::string name;
  /// With the parameter's error after the fit.
  double up;
  double down;
  /// With the error of its own measurement.
  double prefit_up;
  double prefit_down;
};

struct Impacts {
  /// The best one. The usual signal may be negative here, since a bound at zero would hide the
  /// moves.
  double signal;
  /// The largest impact first.
  std::vector<Impact> parameters;
};

/// It takes four fits for each parameter, on the threads of `options`.
Impacts impacts(const std::vector<double>& observed, const Model& model,
                const Options& options = {});
Impacts impacts(const std::vector<double>& observed, const Combination& combination,
                const Options& options = {});

struct GoodnessOfFit {
  /// The share of the toys whose deviance is at least that of the data, and its standard error.
  double p_value;
  double error;
  /// How many toys were drawn, and how many of them count as half because their fits stalled.
  std::int64_t toys;
  std::int64_t undecided;
  /// That of the data.
  double deviance;
};

inline constexpr std::int64_t default_goodness_toys = 2000;

/// The toys are drawn from the best fit, with the seed and on the threads of `options`. Their
/// number may be rounded up.
GoodnessOfFit goodness_of_fit(const std::vector<double>& observed, const Model& model,
                              std::int64_t toys = default_goodness_toys,
                              const Options& options = {});
GoodnessOfFit goodness_of_fit(const std::vector<double>& observed, const Combination& combination,
                              std::int64_t toys = default_goodness_toys,
                              const Options& options = {});

}  // namespace polestat
