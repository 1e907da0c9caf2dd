#include "likelihood/toy_data.hpp"

#include <algorithm>
#include <cmath>

#include "likelihood/profile.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// Of the datum of a channel, or after those of a parameter.
const Auxiliary& law_of(const Likelihood& likelihood, std::size_t datum) {
  static constexpr Auxiliary count{Auxiliary::Law::poisson};
  return datum < likelihood.channels ? count
                                     : likelihood.parameters[datum - likelihood.channels].auxiliary;
}

double mean_of(const Likelihood& likelihood, const Fit& fit, std::size_t datum) {
  return datum < likelihood.channels ? fit.means[datum]
                                     : fit.parameters[datum - likelihood.channels];
}

/// A mean of zero stands for a very small one, so that a count of zero adds nothing.
double log_of_ratio(double mean, double reference) {
  return std::log(std::max(mean, 1e-150) / std::max(reference, 1e-150));
}

}  // namespace

std::vector<double> data_direction(const Likelihood& likelihood, const Fit& one, const Fit& other) {
  std::vector<double> direction(likelihood.channels + likelihood.stated);
  for (std::size_t d = 0; d < direction.size(); ++d) {
    const auto mean = [&](const Fit& fit) { return mean_of(likelihood, fit, d); };
    if (law_of(likelihood, d).is_count())
      direction[d] = 2 * (std::sqrt(mean(one)) - std::sqrt(mean(other)));
    if (law_of(likelihood, d).is_normal()) direction[d] = mean(one) - mean(other);
  }
  return direction;
}

double data_distance(const Likelihood& likelihood, const Fit& one, const Fit& other) {
  const std::vector<double> direction = data_direction(likelihood, one, other);
  return std::sqrt(dot(direction, direction));
}

ToyScores::ToyScores(std::vector<double> direction, std::uint64_t seed)
    : sobol_(direction.size(), seed), seed_(seed), mirror_(std::move(direction)) {
  const auto length = [&] { return std::sqrt(dot(mirror_, mirror_)); };
  // In a few dimensions the sequence does better along the axes, where the counts step.
  if (mirror_.size() < 12) std::fill(mirror_.begin(), mirror_.end(), 0.0);
  mirror_[0] += std::copysign(length(), mirror_[0]);
  const double norm = length();
  for (double& component : mirror_) component = norm > 0 ? component / norm : 0;
}

void ToyScores::draw(unsigned scramble, std::uint32_t index, std::vector<double>& scores) const {
  scores.resize(mirror_.size());
  sobol_.scores(scramble, index, scores.data());
  const double twice = 2 * dot(scores, mirror_);
  for (std::size_t d = 0; d < scores.size(); ++d) scores[d] -= twice * mirror_[d];
}

double ToyScores::uniform(unsigned scramble, std::uint64_t index) const {
  return static_cast<double>(mix(mix(~seed_, scramble), index) >> 11U) * 0x1p-53;
}

ToySource::ToySource(const Model& model, const Likelihood& likelihood, const Fit& fit)
    : likelihood_(likelihood),
      means_(asimov_data(likelihood, fit)),
      counts_(likelihood.channels + likelihood.stated) {
  for (std::size_t d = 0; d < counts_.size(); ++d) {
    const Auxiliary::Law law = law_of(likelihood, d).law;
    const double mean = mean_of(likelihood, fit, d);
    if (law == Auxiliary::Law::poisson && mean <= largest_summed_mean)
      counts_[d] = Counts::poisson(mean);
    if (law == Auxiliary::Law::binomial)
      counts_[d] = model.parameters[d - likelihood.channels].shape.measurement->counts(mean);
  }
}

void ToySource::draw(std::vector<double>& scores, Data& data) const {
  const std::size_t channels = likelihood_.channels;
  correlate(likelihood_.correlations, scores.data() + channels);
  const auto count = [&](std::size_t d, double mean) {
    const double score = std::clamp(scores[d], -8.0, 8.0);
    return counts_[d].empty() ? large_poisson_at_score(score, mean)
                              : real(counts_[d].at_share(normal_cdf(score)));
  };
  data = means_;
  for (std::size_t c = 0; c < channels; ++c) data.counts[c] = count(c, means_.counts[c]);
  for (std::size_t p = 0; p < data.auxiliary.size(); ++p) {
    const Auxiliary& auxiliary = likelihood_.parameters[p].auxiliary;
    if (auxiliary.is_normal()) data.auxiliary[p] += auxiliary.scatter(scores[channels + p]);
    if (auxiliary.is_count()) data.auxiliary[p] = count(channels + p, means_.auxiliary[p]);
  }
}

LogRatio::LogRatio(const Likelihood& likelihood, const Data& means, const Data& reference)
    : slopes_{std::vector<double>(means.counts.size()),
              std::vector<double>(means.auxiliary.size())} {
  for (std::size_t c = 0; c < means.counts.size(); ++c) {
    slopes_.counts[c] = log_of_ratio(means.counts[c], reference.counts[c]);
    offset_ -= means.counts[c] - reference.counts[c];
  }
  std::vector<double> shifts(means.auxiliary.size());
  std::vector<double> middles(shifts.size());
  for (std::size_t p = 0; p < shifts.size(); ++p) {
    const Likelihood::Parameter& parameter = likelihood.parameters[p];
    const double mean = means.auxiliary[p];
    const double other = reference.auxiliary[p];
    double& slope = slopes_.auxiliary[p];
    if (parameter.auxiliary.lower_width != 1) {
      lopsided_.push_back({p, parameter.auxiliary, mean, other});
    } else if (parameter.auxiliary.is_normal()) {
      shifts[p] = mean - other;
      middles[p] = 0.5 * (mean + other);
      if (!parameter.is_correlated) slope = shifts[p];
    } else if (parameter.auxiliary.law == Auxiliary::Law::poisson) {
      slope = log_of_ratio(mean, other);
      offset_ -= mean - other;
    } else if (parameter.auxiliary.law == Auxiliary::Law::binomial) {
      const double total = parameter.auxiliary.size;
      const double of_failures = log_of_ratio(total - mean, total - other);
      slope = log_of_ratio(mean, other) - of_failures;
      offset_ += total * of_failures;
    }
  }
  for (const Correlation& link : likelihood.correlations) {
    // A datum that the others fix adds nothing.
    if (square(link.width) < 0.5 * least_variance) continue;
    const double slope = (shifts[link.parameter] - link.mean(shifts.data())) / square(link.width);
    slopes_.auxiliary[link.parameter] += slope;
    for (const auto& [given, weight] : link.given) slopes_.auxiliary[given] -= weight * slope;
  }
  offset_ -= dot(slopes_.auxiliary, middles);
}

double LogRatio::operator()(const Data& data) const {
  double sum = offset_ + dot(slopes_.counts, data.counts) + dot(slopes_.auxiliary, data.auxiliary);
  for (const auto& [parameter, law, mean, reference] : lopsided_) {
    const double datum = data.auxiliary[parameter];
    sum += law.penalty(reference, datum).value - law.penalty(mean, datum).value;
  }
  return sum;
}

}  // namespace polestat::detail
