#include "likelihood/tail_region.hpp"

#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>

#include "numerics/quadrature.hpp"
#include "numerics/roots.hpp"
#include "numerics/special.hpp"
#include "search/count_set.hpp"

namespace polestat::detail {
namespace {

/// In sigma: the spacing of an outer continuous datum, and of the first rows of an inner one.
constexpr double spacing = 0.5;

void extend(Line& line, const Band& band) {
  if (!line.empty() && line.back().low == band.low && line.back().high == band.high)
    line.pop_back();
  line.push_back(band);
}

/// The last count, going up from 0 to `end`, at which `holds`; -1 if there is none.
template <class Predicate>
Count last_up_to(const Predicate& holds, Count guess, Count end) {
  if (end < 0) return -1;
  guess = std::clamp<Count>(guess, 0, end);
  if (holds(guess)) return last_holding_towards(holds, guess, end);
  return last_holding_towards([&](Count n) { return !holds(n); }, guess, 0) - 1;
}

}  // namespace

Region joined(const Region& a, const Region& b, bool union_of) {
  Region region(a.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    for (auto x = a[i].begin(), y = b[i].begin(); x != a[i].end() && y != b[i].end();) {
      const double edge = std::min(x->edge, y->edge);
      const auto [least_low, most_low] = std::minmax(x->low, y->low);
      const auto [least_high, most_high] = std::minmax(x->high, y->high);
      extend(region[i],
             union_of ? Band{edge, most_low, least_high} : Band{edge, least_low, most_high});
      if (x->edge == edge) ++x;
      if (y->edge == edge) ++y;
    }
  }
  return region;
}

TailRegion::TailRegion(const Model& model, GlobalSearch& search, double observed, bool one_sided,
                       const Poll& poll)
    : search_(search),
      poll_(poll),
      channel_(model.channel(0)),
      observed_(observed),
      outcome_(search.likelihood.data({observed})),
      gain_(model.gain()),
      one_sided_(one_sided) {
  const std::size_t size = model.parameters.size();
  for (std::size_t p = 0; p < size; ++p) {
    const Likelihood::Parameter& parameter = search.likelihood.parameters[p];
    axes_[p] = {model.parameters[p].shape.measurement, parameter.auxiliary.is_normal(),
                parameter.auxiliary.is_count(),        parameter.auxiliary.datum,
                parameter.constraint->best(),          parameter.range};
  }
  inner_ = !axes_[0].normal && (axes_[1].normal || !is_measured(0)) ? 1 : 0;
  if (size == 1 && axes_[0].counted && axes_[0].range.low == 0 && axes_[0].range.high == infinity &&
      is_known(channel_.efficiency)) {
    const auto background = [&](double mean) { return at_parameters(channel_.background, &mean); };
    const double slope = background(1) - background(0);
    if (slope > 1e-6 * background(0) &&
        std::abs(background(2) - background(1) - slope) < 1e-9 * slope)
      sideband_ = {background(0), 1 / slope};
  }
}

Range TailRegion::confidence(std::size_t parameter, double beta) const {
  const Axis& axis = axes_[parameter];
  Range found = axis.range;
  if (axis.normal) found = {axis.observed - two_sided_z(beta), axis.observed + two_sided_z(beta)};
  if (axis.counted) {
    // Garwood's interval, or Clopper and Pearson's. A count that is not whole is rounded outwards.
    const Count below = floor_count(axis.observed + 1e-9);
    const Count above = -floor_count(1e-9 - axis.observed);
    const double top =
        std::min(axis.observed + (10 * std::sqrt(axis.observed)) + 40, axis.range.high);
    const auto end = [&](const auto& tail, double from, double to, double otherwise) {
      const auto excess = [&](double mean) {
        return tail(axis.measurement->counts(mean)) - (beta / 2);
      };
      return excess(from) * excess(to) < 0 ? plain_root(excess, from, to, excess(from), excess(to))
                                           : otherwise;
    };
    found = {
        end([&](const Counts& counts) { return counts.at_least(below); }, 0, axis.observed, 0),
        end([&](const Counts& counts) { return counts.at_most(above); }, axis.observed, top, top)};
  }
  return {std::clamp(found.low, axis.range.low, axis.range.high),
          std::clamp(found.high, axis.range.low, axis.range.high)};
}

std::vector<double> TailRegion::grid(const Axis& axis, Range truth, bool every) {
  if (!axis.normal && !axis.counted) return {0};
  // Beyond these lies 1e-9 of the probability, or of the tail that the observed datum is in.
  truth = {std::min(truth.low, axis.observed), std::max(truth.high, axis.observed)};
  Range ends{truth.low - 6, truth.high + 6};
  if (axis.counted)
    ends = {real(axis.measurement->counts(truth.low).at_share(1e-9)),
            real(axis.measurement->counts(truth.high).at_share(1 - 1e-9))};
  std::vector<double> data{ends.low};
  while (data.back() < ends.high) {
    const double step = axis.normal ? spacing
                        : every     ? 1
                                    : std::max(1.0, std::floor(spacing * std::sqrt(data.back())));
    data.push_back(axis.normal ? data.back() + step : std::min(data.back() + step, ends.high));
    if (data.size() > 5000)
      throw AccuracyError(
          "the auxiliary data have too many outcomes to sum; use fc-profile, or describe a large "
          "count as a Gaussian");
  }
  return data;
}

TailRegion::Pair TailRegion::favoured(const Pair& data) const {
  Pair point{};
  for (std::size_t p = 0; p < point.size(); ++p)
    point[p] = is_measured(p) ? std::clamp(data[p], axes_[p].range.low, axes_[p].range.high)
                              : axes_[p].best;
  return point;
}

/// The profiled NLL minus the minimum of the constraints alone.
double TailRegion::profiled_nll(double n, const Pair& data, double signal) {
  if (sideband_)
    return nll_with_sideband(n, signal + (*sideband_)[0], data[0], (*sideband_)[1]).value;
  outcome_.counts.front() = n;
  std::copy_n(data.begin(), outcome_.auxiliary.size(), outcome_.auxiliary.begin());
  // Outcomes come in order, so the last one at this signal is a good start.
  std::vector<Point>& start = starts_[signal > 0 ? 1 : 0];
  const std::vector<Fit> fits =
      search_.minima(outcome_, {signal, signal}, std::move(start), GlobalSearch::Effort::usual);
  const Fit& fit = fits.front();
  start = {fit.parameters};
  const Pair best = favoured(data);
  require_convergence(fit);
  double nll = fit.nll;
  for (std::size_t p = 0; p < search_.likelihood.signal(); ++p)
    nll -= search_.likelihood.parameters[p].auxiliary.penalty(best[p], data[p]).value;
  return nll;
}

/// A signal can make up any count above the background, which then fits perfectly.
double TailRegion::statistic(double n, const Pair& data) {
  const Pair point = favoured(data);
  double background = at_parameters(channel_.background, point.data());
  for (std::size_t p = 0; p < search_.likelihood.signal(); ++p) {
    // What no measurement constrains can go to either end of its range for nothing.
    for (const double end : {axes_[p].range.low, axes_[p].range.high}) {
      Pair moved = point;
      moved[p] = end;
      if (!is_measured(p) && is_finite(end))
        background = std::min(background, at_parameters(channel_.background, moved.data()));
    }
  }
  return test_statistic(signal_, profiled_nll(n, data, signal_), 0,
                        n >= background ? 0 : profiled_nll(n, data, 0), false);
}

/// Between two rows, only an end in which they differ is looked for.
TailRegion::Row TailRegion::row(Pair data, double inner, const Row& first, const Row* second) {
  data[inner_] = inner;
  const Pair point = favoured(data);
  const double valley = (signal_ * at_parameters(channel_.efficiency, point.data()) / gain_) +
                        at_parameters(channel_.background, point.data());
  if (!(valley < 1e11)) return {inner, unbounded_count, unbounded_count};
  const auto extreme = [&](Count n) { return statistic(real(n), data) >= threshold_; };
  const Row& other = second != nullptr ? *second : first;
  const Count floor = floor_count(valley);
  Row found{inner, first.low, first.high};
  if (second == nullptr || first.low != other.low)
    found.low = last_up_to(extreme, (first.low + other.low + 1) / 2, floor);
  if (!one_sided_ && (second == nullptr || first.high != other.high)) {
    const auto within = [&](Count above) { return !extreme(floor + 1 + above); };
    found.high = floor + 2 +
                 last_up_to(within, ((first.high + other.high) / 2) - floor - 2, unbounded_count);
  }
  return found;
}

void TailRegion::refine(Line& line, const Pair& data, const Row& a, const Row& b) {
  const Axis& axis = axes_[inner_];
  const double middle =
      axis.counted ? std::floor(0.5 * (a.datum + b.datum)) : 0.5 * (a.datum + b.datum);
  const double steps = real(std::abs(a.low - b.low) + std::abs(a.high - b.high));
  // About the share of the p-value that is in doubt: the cell's weight times the counts' at stake.
  const double distance = std::max({likely_.low - b.datum, a.datum - likely_.high, 0.0});
  const double share_in_doubt =
      (b.datum - a.datum) * std::exp(-0.5 * square(distance)) *
      std::min(1.0, steps / std::sqrt(1 + real(std::max<Count>(a.low, 0))));
  const double allowed = is_measured(1 - inner_) ? 1e-3 : 2e-5;
  if (steps == 0 || (axis.counted ? middle == a.datum : share_in_doubt < allowed)) {
    extend(line, {middle, a.low, a.high});
    return;
  }
  const Row between = row(data, middle, a, &b);
  refine(line, data, a, between);
  refine(line, data, between, b);
}

Region TailRegion::region(double signal, const Box& box) {
  signal_ = signal;
  const Pair observed{axes_[0].observed, axes_[1].observed};
  const double n = observed_;
  const double observed_statistic = statistic(n, observed);
  const Pair point = favoured(observed);
  const bool above = n >= (signal * at_parameters(channel_.efficiency, point.data()) / gain_) +
                              at_parameters(channel_.background, point.data());
  threshold_ = one_sided_ && above ? 0 : with_ties(observed_statistic, n);
  outer_data_ = grid(axes_[1 - inner_], box[1 - inner_], true);
  if (threshold_ <= 0)
    return Region(outer_data_.size(), Line{{infinity, unbounded_count, unbounded_count}});

  likely_ = {std::min(box[inner_].low, observed[inner_]),
             std::max(box[inner_].high, observed[inner_])};
  const std::vector<double> inner_data = grid(axes_[inner_], box[inner_], false);
  Region region;
  Row start{0, floor_count(n), one_sided_ ? unbounded_count : floor_count(n)};
  for (const double outer : outer_data_) {
    check_in(&poll_);
    Pair data{outer, outer};
    Line& line = region.emplace_back();
    Row last = start = row(data, inner_data.front(), start, nullptr);
    for (std::size_t i = 1; i < inner_data.size(); ++i) {
      const Row next = row(data, inner_data[i], last, nullptr);
      refine(line, data, last, next);
      last = next;
    }
    extend(line, {infinity, last.low, last.high});
  }
  return region;
}

double TailRegion::probability(const Region& region, double signal, const Pair& truth) const {
  const double mean = (signal * at_parameters(channel_.efficiency, truth.data()) / gain_) +
                      at_parameters(channel_.background, truth.data());
  const Counts events = Counts::poisson(std::max(mean, 0.0));
  std::array<Counts, 2> counts;
  for (std::size_t p = 0; p < counts.size(); ++p) {
    if (axes_[p].counted) counts[p] = axes_[p].measurement->counts(truth[p]);
  }
  // The probability up to an edge, less 1 above the true value, so that both tails keep their
  // digits.
  const double centre = truth[inner_];
  const auto tail = [&](double edge) {
    if (edge == infinity) return 0.0;
    if (axes_[inner_].normal)
      return edge < centre ? normal_cdf(edge - centre) : -normal_cdf(centre - edge);
    return edge < centre ? counts[inner_].at_most(floor_count(edge))
                         : -counts[inner_].at_least(floor_count(edge) + 1);
  };
  const std::size_t outer = 1 - inner_;
  double sum = 0;
  for (std::size_t i = 0; i < region.size(); ++i) {
    double weight =
        axes_[outer].counted ? counts[outer].probability(floor_count(outer_data_[i])) : 1;
    if (axes_[outer].normal)
      weight = spacing * std::exp(log_normal_peak - (0.5 * square(outer_data_[i] - truth[outer])));
    if (weight < 1e-12) continue;
    double before = 0;
    bool passed = false;
    for (const Band& band : region[i]) {
      const double here = tail(band.edge);
      const double mass =
          here - before + (band.edge >= centre && !std::exchange(passed, true) ? 1 : 0);
      sum += weight * mass * std::min(events.at_most(band.low) + events.at_least(band.high), 1.0);
      before = here;
    }
  }
  return sum;
}

}  // namespace polestat::detail
