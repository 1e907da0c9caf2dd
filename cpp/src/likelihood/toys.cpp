#include "likelihood/toys.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// A first fit stops when it would gain less than this. Only a statistic within `close` of the
/// threshold needs more, so that ties are told from near misses.
constexpr double loose = 1e-3;
constexpr double close = 0.03;
constexpr double tight = 1e-11;
constexpr int most_steps = 60;

}  // namespace

Toys::Toys(Joint& joint, const Sobol& sobol, const std::vector<Fit>& sources, bool one_sided)
    : likelihood_(joint.likelihood()),
      sobol_(sobol),
      poll_(joint.options.poll),
      signal_(sources.front().signal()),
      one_sided_(one_sided) {
  for (const Fit& fit : sources) {
    Source& source = sources_.emplace_back(Source{fit.parameters, {}, {}});
    for (const double mean : fit.means) source.counts.push_back(Counts::poisson(mean));
    for (std::size_t p = 0; p < likelihood_.signal(); ++p) {
      const Measurement* measurement = joint.model.parameters[p].shape.measurement;
      const bool may_count = measurement != nullptr && !likelihood_.parameters[p].normal;
      source.counts.push_back(may_count ? measurement->counts(fit.parameters[p]) : Counts());
    }
    for (const Counts& counts : source.counts) {
      for (double& p : source.logs.emplace_back(counts.probabilities())) p = std::log(p);
    }
  }
}

void Toys::draw(Fitter& fitter, const Source& source, unsigned scramble,
                std::uint32_t first) const {
  const std::size_t channels = likelihood_.channels;
  for (std::size_t d = 0; d < source.counts.size(); ++d) {
    Vec& datum = d < channels ? fitter.counts[d] : fitter.auxiliary[d - channels];
    const bool normal = d >= channels && likelihood_.parameters[d - channels].normal;
    if (!normal && source.counts[d].empty()) continue;
    for (std::uint32_t lane = 0; lane < lanes; ++lane) {
      const double share = sobol_.share(scramble, first + lane, d);
      datum[lane] = normal ? quick_normal_quantile(share) : real(source.counts[d].at_share(share));
    }
  }
  for (const auto& [one, other, copula] : likelihood_.correlations) {
    fitter.auxiliary[other] =
        (copula.rho * fitter.auxiliary[one]) + (copula.width * fitter.auxiliary[other]);
  }
  // A fit starts from the real data's, moved as far as each auxiliary datum is from its mean.
  for (std::size_t p = 0; p < likelihood_.signal(); ++p) {
    const double tested = sources_.front().parameters[p];
    if (likelihood_.parameters[p].normal) {
      fitter.parameters[p] = tested + fitter.auxiliary[p];
      fitter.auxiliary[p] += source.parameters[p];
    } else {
      fitter.parameters[p] =
          source.counts[channels + p].empty() ? each(tested) : 0.5 * (fitter.auxiliary[p] + tested);
    }
  }
}

std::array<double, lanes> Toys::fit(Fitter& fitter, double tolerance) const {
  std::array<double, lanes> found{};
  fitter.minimise({signal_, signal_}, tolerance, most_steps);
  for (std::size_t lane = 0; lane < lanes; ++lane)
    found[lane] = fitter.converged(lane) ? fitter.misfit(lane) : not_a_number;
  // For q-tilde a best signal above the tested one counts as that one.
  fitter.minimise({0, one_sided_ ? signal_ : infinity}, tolerance, most_steps);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    found[lane] = fitter.converged(lane) ? 2 * (found[lane] - fitter.misfit(lane)) : not_a_number;
    // Without its barrier, a fit takes a negative mean for zero.
    for (std::size_t c = 0; likelihood_.can_be_negative && c < likelihood_.channels; ++c) {
      if (fitter.means[c][lane] < 1e-50) found[lane] = not_a_number;
    }
  }
  return found;
}

double Toys::refit(const Fitter& fitter, std::size_t lane) const {
  Data data;
  for (std::size_t c = 0; c < likelihood_.channels; ++c)
    data.counts.push_back(fitter.counts[c][lane]);
  for (std::size_t p = 0; p < likelihood_.signal(); ++p)
    data.auxiliary.push_back(fitter.auxiliary[p][lane]);
  Fitter spare(likelihood_, &poll_);
  const auto tested = try_fit(spare, data, {signal_, signal_}, &sources_.front().parameters);
  if (!tested) return not_a_number;
  const auto best = try_fit(spare, data, {0, one_sided_ ? signal_ : infinity}, &tested->parameters);
  return best ? 2 * (tested->misfit - best->misfit) : not_a_number;
}

double Toys::log_likelihood(const Fitter& fitter, std::size_t lane, const Source& source) const {
  const std::size_t channels = likelihood_.channels;
  const auto deviation = [&](std::size_t p) {
    return fitter.auxiliary[p][lane] - source.parameters[p];
  };
  double sum = 0;
  for (std::size_t d = 0; d < source.counts.size(); ++d) {
    const Counts& counts = source.counts[d];
    if (!counts.empty()) {
      const auto k = static_cast<Count>(
          (d < channels ? fitter.counts[d] : fitter.auxiliary[d - channels])[lane]);
      if (k < counts.first() || k > counts.last()) return -infinity;
      sum += source.logs[d][index(k - counts.first())];
    } else if (const auto& unknown = likelihood_.parameters[d - channels];
               unknown.normal && !unknown.follows) {
      sum -= 0.5 * square(deviation(d - channels));
    }
  }
  for (const auto& [one, other, copula] : likelihood_.correlations) {
    if (copula.width > 1e-3)
      sum -= 0.5 * square((deviation(other) - (copula.rho * deviation(one))) / copula.width);
  }
  return sum;
}

void Toys::run(unsigned scramble, std::uint32_t points, double threshold,
               const std::function<void(const Toy&)>& visit) const {
  Fitter fitter(likelihood_, &poll_);
  std::vector<double> densities(sources_.size());
  const auto is_close = [&](double statistic) { return std::abs(statistic - threshold) < close; };
  for (std::uint32_t first = 0; first < points; first += lanes) {
    check_in(&poll_);
    for (const Source& source : sources_) {
      draw(fitter, source, scramble, first);
      auto statistics = fit(fitter, threshold > 0 ? loose : tight);
      if (threshold > 0 && std::any_of(statistics.begin(), statistics.end(), is_close))
        statistics = fit(fitter, tight);
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double statistic = is_nan(statistics[lane]) ? refit(fitter, lane) : statistics[lane];
        if (threshold > 0 && statistic < threshold) continue;
        for (std::size_t i = 0; i < sources_.size(); ++i)
          densities[i] = log_likelihood(fitter, lane, sources_[i]);
        const double top = *std::max_element(densities.begin(), densities.end());
        double total = 0;
        for (double& density : densities) total += density = std::exp(density - top);
        visit({statistic, {densities[0] / total, densities.size() > 1 ? densities[1] / total : 0}});
      }
    }
  }
}

}  // namespace polestat::detail
