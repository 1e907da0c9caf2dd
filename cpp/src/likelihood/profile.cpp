#include "likelihood/profile.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <polestat/errors.hpp>

#include "numerics/sobol.hpp"

namespace polestat::detail {
namespace {

/// Products and long tails can give several minima, so the lanes start far apart: two with every
/// parameter moved either way at random, one at the nominal values and one at `near`.
void set_starts(Fitter& fitter, const Data& data, const std::vector<double>* near) {
  const Likelihood& likelihood = fitter.likelihood;
  const double events = std::accumulate(data.counts.begin(), data.counts.end(), 0.0);
  // In all, a start is at most about four sigma from the nominal values.
  const double reach =
      std::min(2.0, 4 / std::sqrt(static_cast<double>(likelihood.parameters.size())));
  for (std::size_t p = 0; p < likelihood.parameters.size(); ++p) {
    const Likelihood::Unknown& unknown = likelihood.parameters[p];
    const double centre =
        unknown.constraint != nullptr ? unknown.constraint->best() : 0.25 * events;
    const double away =
        (mix(p, 1) % 2 == 0 ? 1 : -1) * reach * (unknown.normal ? 1 : 0.2 * std::max(centre, 1.0));
    // At an end of its range a factor can be zero, and hide the other factors of its product.
    const double margin = std::min(0.01, (unknown.range.high - unknown.range.low) / 4);
    const auto inside = [&](double x) {
      return std::clamp(x, unknown.range.low + margin, unknown.range.high - margin);
    };
    fitter.parameters[p] = Vec{near != nullptr ? (*near)[p] : centre, inside(centre),
                               inside(centre + away), inside(centre - away)};
    if (p < data.auxiliary.size()) fitter.auxiliary[p] = each(data.auxiliary[p]);
  }
}

}  // namespace

std::optional<Fit> try_fit(Fitter& fitter, const Data& data, Range signal,
                           const std::vector<double>* near) {
  const Likelihood& likelihood = fitter.likelihood;
  set_starts(fitter, data, near);
  // Nothing keeps the mean of an empty channel from going negative, unless it has a few events.
  // Their number shrinks in steps, each of which starts from the one before.
  const bool barrier = (likelihood.can_be_negative || signal.low < 0) &&
                       std::count(data.counts.begin(), data.counts.end(), 0.0) > 0;
  for (int step = barrier ? 1 : 10; step <= 10; ++step) {
    const double least = barrier ? std::pow(10.0, -step) : 0;
    for (std::size_t c = 0; c < likelihood.channels; ++c)
      fitter.counts[c] = each(std::max(data.counts[c], least));
    fitter.minimise(signal, 1e-13, 1000);
  }
  std::optional<std::size_t> best;
  double least = infinity;
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    least = std::min(least, fitter.misfit(lane));
    if (fitter.converged(lane) && (!best || fitter.misfit(lane) < fitter.misfit(*best) - 1e-12))
      best = lane;
  }
  // A start that did not converge may still have shown that the others are not the minimum.
  if (!best || !(fitter.misfit(*best) < least + (1e-8 * (1 + least)))) return std::nullopt;
  Fit fit{fitter.misfit(*best), fitter.gradient[likelihood.signal()][*best], {}, {}};
  for (std::size_t p = 0; p < likelihood.parameters.size(); ++p)
    fit.parameters.push_back(fitter.parameters[p][*best]);
  for (std::size_t c = 0; c < likelihood.channels; ++c) fit.means.push_back(fitter.means[c][*best]);
  return fit;
}

Data asimov_data(const Likelihood& likelihood, const Fit& fit) {
  Data data{fit.means, {}};
  for (double& count : data.counts) count = count > 1e-30 ? count : 0;
  for (std::size_t p = 0; p < likelihood.signal(); ++p) data.auxiliary.push_back(fit.parameters[p]);
  return data;
}

Sloped Profile::statistic(const Fit& fit, bool one_sided) {
  if (one_sided && fit.signal() <= best().signal()) return {0, 0};
  if (fit.misfit < best().misfit - 1e-6)
    throw AccuracyError("the likelihood has several maxima, and the fit did not find the highest");
  return {2 * std::max(fit.misfit - best().misfit, 0.0), 2 * fit.slope};
}

Fit Profile::within(Range signal) {
  std::optional<Fit> fit = try_fit(fitter_, data_, signal, last_.empty() ? nullptr : &last_);
  if (!fit) throw AccuracyError("the fit of the nuisance parameters does not converge");
  last_ = fit->parameters;
  return std::move(*fit);
}

const Fit& Profile::best() {
  if (!best_) best_ = within({0, infinity});
  return *best_;
}

}  // namespace polestat::detail
