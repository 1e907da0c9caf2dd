// Fits of one set of data, to full accuracy.
#pragma once

#include <optional>
#include <vector>

#include "likelihood/fitter.hpp"

namespace polestat::detail {

struct Fit {
  [[nodiscard]] double signal() const { return parameters.back(); }

  /// -log of the likelihood over that of a perfect fit, and its slope in the signal.
  double misfit;
  double slope;
  /// The nuisance parameters, and the signal in events.
  std::vector<double> parameters;
  std::vector<double> means;
};

/// The least misfit with the signal in a range, from four starts: `near` or the nominal values, and
/// others far from them. Nothing if none converges.
std::optional<Fit> try_fit(Fitter& fitter, const Data& data, Range signal,
                           const std::vector<double>* near = nullptr);

/// The data that a fit expects: its means, and the mean of each auxiliary measurement.
Data asimov_data(const Likelihood& likelihood, const Fit& fit);

/// The profile likelihood of one set of data. A fit that fails throws `AccuracyError`.
class Profile {
 public:
  Profile(Fitter& fitter, Data data) : fitter_(fitter), data_(std::move(data)) {}

  [[nodiscard]] const Data& data() const { return data_; }
  Fit within(Range signal);
  Fit at(double signal) { return within({signal, signal}); }
  /// Over all signals >= 0.
  const Fit& best();
  /// t: -2 log of the likelihood at a fit's signal over its maximum. If `one_sided` it is q-tilde,
  /// which is 0 where the best signal is higher.
  Sloped statistic(const Fit& fit, bool one_sided);

 private:
  Fitter& fitter_;
  Data data_;
  std::optional<Fit> best_;
  std::vector<double> last_;
};

}  // namespace polestat::detail
