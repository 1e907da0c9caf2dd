#include "methods/toy_sources.hpp"

#include <algorithm>
#include <cmath>

#include "likelihood/toys.hpp"

namespace polestat::detail {
namespace {

/// Where a fit expects hardly any events, it never draws the outcomes with one or two of them.
/// A second source, on the way to the tested fit, then does.
void add_source(std::vector<Fit>& sources, const Likelihood& likelihood, const Fit& fit) {
  sources.push_back(fit);
  const Fit& tested = sources.front();
  Fit between = fit;
  bool is_needed = false;
  const auto move = [&](double& mean, double goal, bool counted) {
    is_needed = is_needed || (counted && mean < 0.3 * std::min(goal, 4.0));
    mean += 0.25 * (goal - mean);
  };
  for (std::size_t c = 0; c < fit.means.size(); ++c) move(between.means[c], tested.means[c], true);
  for (std::size_t p = 0; p < likelihood.stated; ++p)
    move(between.parameters[p], tested.parameters[p],
         likelihood.parameters[p].auxiliary.is_count());
  if (is_needed) sources.push_back(std::move(between));
}

/// Whether even the fit without a signal expects clearly more events than there are, in the
/// channels that tell it from the tested one.
bool is_deficit(const std::vector<double>& counts, const Fit& tested, const Fit& null) {
  double surplus = 0;
  double variance = 0;
  for (std::size_t c = 0; c < counts.size(); ++c) {
    const double weight = std::log(tested.means[c] / null.means[c]);
    surplus += weight * (counts[c] - null.means[c]);
    variance += square(weight) * null.means[c];
  }
  return surplus < -1.5 * std::sqrt(variance);
}

/// No fit gives outcomes like a deficit, but means near the data themselves do.
Fit like_the_data(const Data& data, Fit null) {
  for (std::size_t c = 0; c < data.counts.size(); ++c)
    null.means[c] += 0.9 * (data.counts[c] - null.means[c]);
  for (std::size_t p = 0; p < data.auxiliary.size(); ++p)
    null.parameters[p] += 0.9 * (data.auxiliary[p] - null.parameters[p]);
  return null;
}

/// Means that lie `score` standard deviations from those without a signal, towards the tested ones.
Fit like_the_quantile(const Likelihood& likelihood, const Fit& tested, Fit null, double score) {
  const double distance = data_distance(likelihood, tested, null);
  const double share = std::clamp(score / (distance + 1e-9), -2.0, 1.0);
  for (std::size_t c = 0; c < null.means.size(); ++c) {
    double& mean = null.means[c];
    mean = std::max(mean + (share * (tested.means[c] - mean)), 0.1 * mean);
  }
  for (std::size_t p = 0; p < likelihood.stated; ++p) {
    // The mean of an auxiliary count could leave its range.
    if (share > 0 || likelihood.parameters[p].auxiliary.is_normal())
      null.parameters[p] += share * (tested.parameters[p] - null.parameters[p]);
  }
  return null;
}

}  // namespace

double deviations_below(double statistic, double distance) {
  return statistic < square(distance) ? std::sqrt(statistic)
                                      : (statistic + square(distance)) / (2 * distance);
}

std::vector<Fit> sources_for_cls(FitContext& context, double signal, double statistic) {
  const Likelihood& likelihood = context.likelihood();
  const Fit tested = context.profile().at(signal);
  const Fit null = context.profile().at(0);
  const Fit best = context.profile().best();
  std::vector<Fit> sources{tested, null};
  if (is_deficit(context.counts, tested, null))
    sources.push_back(like_the_data(context.profile().data(), null));
  // Among many data, few of the outcomes that are as extreme are like the observed one.
  const double distance = data_distance(likelihood, tested, null);
  if (const double score = distance - deviations_below(statistic, distance);
      is_costly(likelihood) && score < -0.8)
    sources.push_back(like_the_quantile(likelihood, tested, null, score));
  // The fit without a signal serves in place of the best one if it expects about the same data.
  if (statistic >= 2 && data_distance(likelihood, null, best) >= 1)
    add_source(sources, likelihood, best);
  return sources;
}

/// Outcomes like the observed one come from its best fit, and there are as many on the other side.
std::vector<Fit> sources_for_fc(FitContext& context, double signal, double statistic) {
  const Likelihood& likelihood = context.likelihood();
  std::vector<Fit> sources{context.profile().at(signal)};
  // Near the bulk, the tested signal gives enough of both by itself.
  if (statistic < (is_costly(likelihood) ? 2 : 4.5)) return sources;
  const Fit best = context.profile().best();
  add_source(sources, likelihood, best);
  if (signal > 0)
    add_source(sources, likelihood,
               context.profile().at(std::max((2 * signal) - best.signal(), 0.0)));
  return sources;
}

std::vector<Fit> sources_for_quantile(FitContext& context, double signal, double score) {
  std::vector<Fit> sources{context.profile().at(signal), context.profile().at(0)};
  if (std::abs(score) > 0.5)
    sources.push_back(like_the_quantile(context.likelihood(), sources[0], sources[1], score));
  return sources;
}

}  // namespace polestat::detail
