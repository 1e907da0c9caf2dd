#include "likelihood/profile.hpp"

#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>

namespace polestat::detail {
namespace {

/// A minimum this much higher than a fit is too unlikely to be accepted by any method that rejects
/// that fit, or to become the lowest at a signal nearby.
constexpr double far_above = 2.5;

[[noreturn]] void refuse_fit() {
  throw AccuracyError("the fit of the nuisance parameters does not converge");
}

}  // namespace

void require_convergence(const Fit& fit) {
  if (!fit.has_converged) refuse_fit();
}

Data asimov_data(const Likelihood& likelihood, const Fit& fit) {
  return {fit.means, {fit.parameters.data(), fit.parameters.data() + likelihood.stated}};
}

Profile::Profile(GlobalSearch& search, const Fit& fit)
    : Profile(search, asimov_data(search.likelihood, fit), Effort::usual) {
  minima_.push_back({0, 0, 0, true, fit.parameters, fit.means});
}

std::vector<Point> Profile::known_starts() const {
  std::vector<Point> starts = starts_;
  const auto add_lowest = [&](const std::vector<Fit>& fits, std::size_t most) {
    for (std::size_t i = 0; i < std::min(fits.size(), most); ++i) {
      if (i == 0 || fits[i].nll < fits[0].nll + (4 * far_above))
        starts.push_back(fits[i].parameters);
    }
  };
  add_lowest(branches_, 3);
  if (branches_.empty() || minima_.size() > 1) add_lowest(minima_, branches_.empty() ? 5 : 2);
  return starts;
}

void Profile::add_minima(std::vector<Point> starts, Effort effort) {
  const double before = minima_.empty() ? -infinity : minima_.front().nll;
  for (Fit& fit : search_.minima(data_, signals_, std::move(starts), effort)) {
    const auto is_same = [&](const Fit& known) { return search_.is_same_minimum(fit, known); };
    if (!fit.has_converged && !minima_.empty() && fit.nll >= before) continue;
    const auto known = std::find_if(minima_.begin(), minima_.end(), is_same);
    if (known == minima_.end()) {
      minima_.push_back(std::move(fit));
    } else if (!known->has_converged) {
      *known = std::move(fit);
    }
  }
  std::stable_sort(minima_.begin(), minima_.end(),
                   [](const Fit& a, const Fit& b) { return a.nll < b.nll; });
  if (minima_.front().nll < before - search_.margin(minima_.front().nll)) {
    ++revision_;
    without_signal_.reset();
    minima_without_signal_.clear();
  }
}

const std::vector<Fit>& Profile::minima() {
  if (minima_.empty()) add_minima(known_starts(), effort_);
  return minima_;
}

const Fit& Profile::best() {
  require_convergence(minima().front());
  return minima_.front();
}

const Fit& Profile::fit_at(double signal) {
  if (signal == 0 && without_signal_) return *without_signal_;
  if (signal == 0 && !minima_.empty() && minima_.front().signal() == 0) return minima_.front();
  if (!branches_.empty() && branches_.front().signal() == signal) return branches_.front();
  branches_ = search_.minima(data_, {signal, signal}, known_starts(),
                             signal == 0 ? effort_ : Effort::usual);
  starts_.clear();
  const Fit& fit = branches_.front();
  if (!minima_.empty() && fit.nll < minima_.front().nll - search_.margin(fit.nll))
    add_minima({fit.parameters}, effort_);
  if (signal == 0) {
    without_signal_ = fit;
    minima_without_signal_ = branches_;
  }
  return fit;
}

bool Profile::is_impossible(const Fit& fit) {
  if (search_.likelihood.interests == 0 && fit.signal() >= 0) return false;
  if (fit.nll >= BatchFitter::impossible) return true;
  if (fit.has_converged) return false;
  const auto means = search_.evaluate(data_, fit.parameters).means.get(0, data_.counts.size());
  return *std::min_element(means.begin(), means.end()) < 0;
}

Fit Profile::at(double signal) {
  const Fit& fit = fit_at(signal);
  require_convergence(fit);
  return fit;
}

const std::vector<Fit>& Profile::minima_without_signal() {
  const Fit lowest = fit_at(0);
  // A best fit without a signal has made no search at zero necessary so far.
  if (minima_without_signal_.empty()) {
    minima_without_signal_ = minima_.size() > 1
                                 ? search_.minima(data_, {0, 0}, known_starts(), Effort::usual)
                                 : std::vector{lowest};
  }
  return minima_without_signal_;
}

double Profile::fitted_near(double signal) const {
  const bool is_near =
      !branches_.empty() && std::abs(branches_.front().signal() - signal) < 1e-3 * signal;
  return is_near ? branches_.front().signal() : signal;
}

Fit Profile::best_below_zero() {
  const std::vector<Fit> fits = search_.minima(
      data_, {-infinity, 0}, {search_.favoured(data_, 0), at(0).parameters}, effort_);
  require_convergence(fits.front());
  return fits.front();
}

Estimate Profile::reached_statistic(double signal, bool one_sided) {
  const auto error_of = [](const Fit& fit) {
    return fit.has_converged ? 0 : 2 * stalled_error(fit.distance_to_minimum);
  };
  if (one_sided && minima().front().signal() >= signal) return {0, error_of(minima_.front())};
  minima();
  const Fit& fit = fit_at(signal);
  const Fit& lowest = minima_.front();
  return {test_statistic(signal, fit.nll, lowest.signal(), lowest.nll, one_sided),
          error_of(fit) + error_of(lowest)};
}

Sloped Profile::statistic(double signal, bool one_sided) {
  const auto [value, error] = reached_statistic(signal, one_sided);
  if (error != 0) refuse_fit();
  return {value, value > 0 ? 2 * fit_at(signal).slope : 0};
}

std::vector<double> Profile::other_minima(double signal) {
  // One channel's profile has one valley: the signals that fit at any given cost are a range.
  if (data_.counts.size() == 1 && search_.likelihood.interests == 0) return {};
  minima();
  const Fit fit = at(fitted_near(signal));
  if (search_.likelihood.is_mild && minima_.size() == 1 && branches_.size() <= 1 &&
      !search_.may_jump(data_, fit))
    return {};
  std::vector<Point> starts{fit.parameters};
  for (std::size_t i = 1; i < std::min<std::size_t>(branches_.size(), 8); ++i)
    starts.push_back(branches_[i].parameters);
  add_minima(std::move(starts), Effort::other_signals);
  std::vector<double> signals;
  for (std::size_t i = 1; i < minima_.size() && minima_[i].nll < fit.nll + far_above; ++i)
    signals.push_back(minima_[i].signal());
  return signals;
}

}  // namespace polestat::detail
