#include "likelihood/global_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/sobol.hpp"

namespace polestat::detail {
namespace {

/// Nearly all fits need fewer steps. One that is still far from the lowest by then is given up.
constexpr int usual_steps = 30;
/// Above this work, the lanes of a vector no longer fit in the caches.
constexpr double large_work = 2e6;
/// Below this work, few searches have more than four starts, and shorter vectors are quicker.
constexpr double small_work = 3e3;
/// A scan's grid is coarse, so a jump is tried even if it seems to lose this much.
constexpr double scan_margin = 0.5;
/// A minimum at another signal matters even if it is this much higher than the fit at a limit.
constexpr double other_signal_margin = 3;
/// A polynomial's parameter has no known scale. So a walk along it goes from this many times less
/// than its size to as many times more, in steps that part two valleys a factor of two apart.
constexpr double walk_reach = 1e5;
constexpr double walk_ratio = 1.4;
/// The other parameters follow a jump along a polynomial, which can gain this much more.
constexpr double polynomial_gain = 10;
/// A start is plausible if the other parameters could make up for it. They can for a mean that is
/// this many times too large, and the counts can outweigh a pull of this many sigma.
constexpr double plausible_excess = 10;
constexpr double plausible_pull = 5;

/// How many fits of a likelihood take this much work for each of their steps.
std::size_t affordable(const Likelihood& likelihood, double work, double least, double most) {
  return static_cast<std::size_t>(std::clamp(work / likelihood.work, least, most));
}

std::size_t lanes_for(const Likelihood& likelihood) {
  // The long rows of a covariance of 45 bins or more fill a vector better than its few starts do.
  const bool has_long_rows = likelihood.correlation_entries.size() > 1000;
  if (likelihood.work > large_work || has_long_rows) return 1;
  return likelihood.work > small_work ? 8 : 4;
}

bool is_lower(const Fit& a, const Fit& b) { return a.nll < b.nll; }

}  // namespace

GlobalSearch::GlobalSearch(const Likelihood& stated, const Poll* poll, double tolerance)
    : likelihood(stated),
      tolerance_(tolerance),
      fitter_(make_fitter(stated, poll, lanes_for(stated))) {}

void GlobalSearch::set_data(const Data& data) {
  for (std::size_t lane = 0; lane < fitter_->lanes; ++lane) {
    fitter_->counts.set(lane, data.counts);
    fitter_->auxiliary.set(lane, data.auxiliary);
  }
}

void GlobalSearch::forget_minima() {
  minima_.clear();
  jumps_.clear();
  walked_minima_ = 0;
}

const BatchFitter& GlobalSearch::evaluate(const Data& data, const Point& point) {
  set_data(data);
  for (std::size_t lane = 0; lane < fitter_->lanes; ++lane) fitter_->parameters.set(lane, point);
  fitter_->evaluate();
  return *fitter_;
}

Fit GlobalSearch::in_same_valley(const Data& data, const Fit& fit, double signal) {
  forget_minima();
  set_data(data);
  descend_from({fit.parameters}, {signal, signal}, false, usual_steps);
  return minima_.front();
}

bool GlobalSearch::may_jump(const Data& data, const Fit& fit) {
  evaluate(data, fit.parameters);
  fitter_->scan(true);
  for (std::size_t k = 0; k < likelihood.scans.size(); ++k) {
    if (fitter_->jump_gain(k, 0) > -other_signal_margin) return true;
  }
  return false;
}

double GlobalSearch::favoured_value(const Data& data, std::size_t p) const {
  const Likelihood::Parameter& parameter = likelihood.parameters[p];
  const bool is_measured = parameter.auxiliary.law != Auxiliary::Law::none;
  return std::clamp(is_measured ? data.auxiliary[p] : parameter.constraint->best(),
                    fitter_->ranges[p].low, fitter_->ranges[p].high);
}

Point GlobalSearch::favoured(const Data& data, double signal) const {
  Point point(likelihood.parameters.size(), signal);
  for (std::size_t p = 0; p < likelihood.signal(); ++p) point[p] = favoured_value(data, p);
  return point;
}

template <class Visit>
void GlobalSearch::walk(const Point& from, std::size_t parameter, double side, const Visit& visit) {
  const auto [low, high] = fitter_->ranges[parameter];
  const double here = from[parameter];
  const double size = std::min(here != 0 ? std::abs(here) : 1, high - low);
  const double end = side < 0 ? low : high;
  // A value that is zero but for rounding says nothing of how far to go.
  const double farthest = walk_reach * std::max(size, 1.0);
  std::vector<double> values;
  double distance = std::max(size, 1 / walk_reach) / walk_reach;
  while (distance < farthest && (values.empty() ? here : values.back()) != end) {
    values.push_back(std::clamp(here + (side * distance), low, high));
    distance *= walk_ratio;
  }
  BatchFitter& fitter = *fitter_;
  for (std::size_t lane = 0; lane < fitter.lanes; ++lane) fitter.parameters.set(lane, from);
  for (std::size_t first = 0; first < values.size(); first += fitter.lanes) {
    const std::size_t lanes = std::min(fitter.lanes, values.size() - first);
    for (std::size_t lane = 0; lane < lanes; ++lane)
      fitter.parameters(parameter, lane) = values[first + lane];
    fitter.evaluate();
    for (std::size_t lane = 0; lane < lanes; ++lane) visit(values[first + lane], lane);
  }
}

void GlobalSearch::set_plausible_ranges(const Data& data) {
  // Unlike the favoured point, this one has no factor at zero, which would hide the others.
  const Point from = random_start(data, 2);
  const std::vector<double> means = evaluate(data, from).means.get(0, likelihood.channels);
  for (const Index p : polynomials_) {
    Range range{from[p], from[p]};
    const auto widen = [&](double value, std::size_t lane) {
      for (std::size_t c = 0; c < means.size(); ++c) {
        const double usual = 1 + std::max(std::abs(means[c]), data.counts[c]);
        if (!(std::abs(fitter_->means(c, lane)) < plausible_excess * usual)) return;
      }
      range = {std::min(range.low, value), std::max(range.high, value)};
    };
    for (const double side : {-1, 1}) walk(from, p, side, widen);
    if (likelihood.parameters[p].auxiliary.is_normal()) {
      const double datum = data.auxiliary[p];
      range = {std::clamp(datum - plausible_pull, range.low, range.high),
               std::clamp(datum + plausible_pull, range.low, range.high)};
    }
    plausible_ranges_.push_back(range);
  }
}

/// A jump goes to the last point of each stretch along which the NLL falls.
void GlobalSearch::add_polynomial_jumps(std::size_t minimum) {
  const Fit& fit = minima_[minimum];
  for (const Index p : polynomials_) {
    for (const double side : {-1, 1}) {
      bool was_falling = false;
      walk(fit.parameters, p, side, [&](double value, std::size_t lane) {
        const double nll = fitter_->nll(0, lane);
        const bool is_falling =
            side * fitter_->gradient(p, lane) < 0 && std::abs(nll - fit.nll) > margin(fit.nll);
        if (is_falling && was_falling) jumps_.pop_back();
        if (is_falling)
          jumps_.push_back({std::min(nll, fit.nll - polynomial_gain), minimum, p, value});
        was_falling = is_falling;
      });
    }
  }
}

/// Number 0 is the favoured point. The others come in pairs, on opposite sides of it.
Point GlobalSearch::random_start(const Data& data, std::size_t number) const {
  const double events = 1 + std::accumulate(data.counts.begin(), data.counts.end(), 0.0);
  Point start = favoured(data, number % 2 == 0 ? std::sqrt(events) : 0.25 * events);
  if (likelihood.interests > 0) start.back() = favoured_value(data, likelihood.signal());
  // In all, a start is about four sigma from the favoured point at most.
  const double reach =
      number == 0 ? 0 : std::min(2.0, 5 / std::sqrt(static_cast<double>(start.size())));
  for (std::size_t p = 0; p < likelihood.stated; ++p) {
    const Likelihood::Parameter& parameter = likelihood.parameters[p];
    const auto [low, high] = fitter_->ranges[p];
    const std::uint64_t bits = mix(p, (number + 1) / 2);
    const double size = number <= 2 ? 1 : static_cast<double>(bits >> 54U) / 800;
    const double score = ((bits + number) % 2 == 0 ? reach : -reach) * size;
    if (parameter.auxiliary.law != Auxiliary::Law::none) {
      start[p] += score * (parameter.auxiliary.is_normal() ? parameter.safe_share
                                                           : std::sqrt(start[p] + 1));
    } else if (parameter.constraint->has_stated_range()) {
      start[p] = start[p] != 0 ? start[p] * std::exp(0.6 * score) : 0.5 * score;
    } else {
      start[p] += 0.25 * score * (high - low);
    }
    // At an end of its range a factor can be zero, and hide the other factors of its product.
    const double inset = std::min(0.01, (high - low) / 4);
    if (!parameter.is_divisor || start[p] <= low) start[p] = std::max(start[p], low + inset);
    start[p] = std::min(start[p], high - inset);
  }
  for (std::size_t k = 0; number > 0 && k < plausible_ranges_.size(); ++k) {
    const auto [low, high] = plausible_ranges_[k];
    const double uniform = static_cast<double>(mix(~k, (number + 1) / 2) >> 11U) * 0x1p-53;
    // From -1 to 1, and denser in the middle, where the means are not too large.
    const double place = ((2 * uniform) - 1) * std::abs((2 * uniform) - 1);
    start[polynomials_[k]] =
        0.5 * (low + high + ((number % 2 == 0 ? place : -place) * (high - low)));
  }
  return start;
}

/// A free or a flat parameter may differ along a valley with a level floor, which is one minimum.
bool GlobalSearch::is_same_minimum(const Fit& a, const Fit& b) const {
  if (std::abs(a.nll - b.nll) > margin(a.nll)) return false;
  // The two roots of a parabola fit equally well.
  for (std::size_t p = likelihood.stated - likelihood.interests; p < likelihood.stated; ++p) {
    const auto& curved = likelihood.polynomial_parameters;
    const double size = std::abs(a.parameters[p]) + std::abs(b.parameters[p]);
    if (std::abs(a.parameters[p] - b.parameters[p]) > 0.01 * size &&
        std::binary_search(curved.begin(), curved.end(), p))
      return false;
  }
  for (std::size_t p = 0; p < likelihood.stated; ++p) {
    if (likelihood.parameters[p].auxiliary.is_normal() &&
        std::abs(a.parameters[p] - b.parameters[p]) > 0.01 + (10 * std::sqrt(tolerance_)))
      return false;
  }
  return true;
}

const Fit& GlobalSearch::lowest() const {
  return *std::min_element(minima_.begin(), minima_.end(), is_lower);
}

void GlobalSearch::descend_from(const std::vector<Point>& starts, Range signal, bool at_any_signal,
                                int most_steps) {
  BatchFitter& fitter = *fitter_;
  for (std::size_t first = 0; first < starts.size(); first += fitter.lanes) {
    const std::size_t size = std::min(fitter.lanes, starts.size() - first);
    for (std::size_t lane = 0; lane < fitter.lanes; ++lane)
      fitter.parameters.set(lane, starts[first + std::min(lane, size - 1)]);
    fitter.minimise(signal, tolerance_, most_steps);
    bool is_scanned = false;
    for (std::size_t lane = 0; lane < size; ++lane) {
      Fit fit{fitter.nll(0, lane),
              fitter.gradient(likelihood.signal(), lane),
              fitter.distance_to_minimum(0, lane),
              false,
              fitter.parameters.get(lane, likelihood.parameters.size()),
              {}};
      // Limits need no more than this, although nearly all fits reach the tolerance.
      fit.has_converged = fit.distance_to_minimum < std::max(1e-8 * (1 + fit.nll), tolerance_);
      if (is_nan(fit.nll)) fit.nll = infinity;
      const auto known = std::find_if(minima_.begin(), minima_.end(), [&](const Fit& other) {
        return is_same_minimum(fit, other);
      });
      const bool is_new = known == minima_.end();
      if (!is_new && (!fit.has_converged || (known->has_converged && known->nll < fit.nll + 1e-12)))
        continue;
      fit.means = fitter.means.get(lane, likelihood.channels);
      // A wall leaves a mean within this of zero.
      for (std::size_t c = 0; c < fit.means.size(); ++c)
        fit.means[c] =
            fit.means[c] > (likelihood.can_be_negative[c] != 0 && fitter.counts(c, lane) == 0
                                ? 1e-7
                                : 1e-30)
                ? fit.means[c]
                : 0;
      (is_new ? minima_.emplace_back() : *known) = std::move(fit);
      if (!is_new || !minima_.back().has_converged) continue;
      if (!std::exchange(is_scanned, true)) fitter.scan(at_any_signal);
      for (std::size_t k = 0; k < likelihood.scans.size(); ++k) {
        if (fitter.jump_gain(k, lane) > -infinity && !is_held(likelihood.scans[k].parameter)) {
          jumps_.push_back({minima_.back().nll - fitter.jump_gain(k, lane), minima_.size() - 1,
                            likelihood.scans[k].parameter, fitter.jump_target(k, lane)});
        }
      }
    }
  }
}

/// Those from the lowest minima first, and of these the most promising.
std::vector<Point> GlobalSearch::take_jumps(double ceiling, std::size_t most) {
  for (; walked_minima_ < minima_.size(); ++walked_minima_) {
    if (minima_[walked_minima_].nll - polynomial_gain < ceiling)
      add_polynomial_jumps(walked_minima_);
  }
  const auto is_hopeless = [&](const Jump& jump) { return !(jump.promise < ceiling); };
  jumps_.erase(std::remove_if(jumps_.begin(), jumps_.end(), is_hopeless), jumps_.end());
  std::sort(jumps_.begin(), jumps_.end(), [&](const Jump& a, const Jump& b) {
    return std::tie(minima_[a.minimum].nll, a.promise, a.parameter) >
           std::tie(minima_[b.minimum].nll, b.promise, b.parameter);
  });
  std::vector<Point> starts;
  for (; !jumps_.empty() && starts.size() < most; jumps_.pop_back())
    starts.emplace_back(minima_[jumps_.back().minimum].parameters)[jumps_.back().parameter] =
        jumps_.back().target;
  return starts;
}

std::vector<Fit> GlobalSearch::minima_at(const Data& data, const Point& interests,
                                         std::vector<Point> starts) {
  const std::size_t first = likelihood.parameters.size() - interests.size();
  hold(first, interests.front());
  std::vector<Fit> fits =
      minima(data, {interests.back(), interests.back()}, std::move(starts), Effort::usual);
  fitter_->ranges[first] = likelihood.parameters[first].range;
  return fits;
}

std::vector<Fit> GlobalSearch::minima(const Data& data, Range signal, std::vector<Point> starts,
                                      Effort effort) {
  forget_minima();
  set_data(data);
  fitter_->ranges.back() = signal;
  polynomials_.clear();
  plausible_ranges_.clear();
  for (const Index p : likelihood.polynomial_parameters) {
    if (!is_held(p)) polynomials_.push_back(p);
  }
  const bool is_polynomial = !polynomials_.empty();
  if (is_polynomial) set_plausible_ranges(data);
  const bool is_exact = tolerance_ < 1e-8;
  const bool at_any_signal = effort == Effort::other_signals;
  const double budget = effort == Effort::thorough ? 2e7 : 1e6;
  double level = -infinity;
  if (at_any_signal) {
    // The jumps come from the start itself, where the residuals are those of its own signal.
    const double there = starts.front().back();
    descend_from({starts.front()}, {there, there}, true, usual_steps);
    level = lowest().nll;
    for (Point& jump :
         take_jumps(level + other_signal_margin, affordable(likelihood, budget, 4, 64)))
      starts.push_back(std::move(jump));
    forget_minima();
  }
  std::size_t random_starts = 0;
  const auto add_random_starts = [&](std::size_t total) {
    while (random_starts < total) starts.push_back(random_start(data, random_starts++));
  };
  const bool needs_distant_starts =
      effort == Effort::thorough || (effort == Effort::usual && !likelihood.is_mild);
  add_random_starts(
      affordable(likelihood, needs_distant_starts ? 0.05 * budget : 0, starts.empty() ? 1 : 0, 3));
  descend_from(starts, signal, false, usual_steps);

  // The same number in a round on every processor, so that all try the same starts.
  constexpr std::size_t round = 8;
  // A parabola has two valleys, and each combination of them should get a few starts.
  const double least_scattered =
      is_polynomial ? std::min(8 * std::exp2(static_cast<double>(polynomials_.size())), 64.0) : 0;
  bool has_scattered = false;
  for (std::size_t left = affordable(likelihood, 2 * budget, 4, 512); left > 0;) {
    starts = take_jumps(std::max(lowest().nll, level) + scan_margin, std::min(left, round));
    // Where a jump is worth a try, so are several at once.
    const bool may_scatter = !starts.empty() || minima_.size() > 1 || is_polynomial;
    if (may_scatter && !std::exchange(has_scattered, true))
      add_random_starts(affordable(likelihood, 0.04 * budget, least_scattered, 64));
    if (starts.empty()) break;
    left -= std::min(left, starts.size());
    descend_from(starts, signal, false, usual_steps);
  }

  starts.clear();
  for (const Fit& fit : minima_) {
    const bool is_promising =
        fit.nll - (3 * fit.distance_to_minimum) < std::max(lowest().nll, level) + scan_margin;
    if (!fit.has_converged && is_promising && starts.size() < round)
      starts.push_back(fit.parameters);
  }
  descend_from(starts, signal, false, (is_exact ? 10 : 2) * usual_steps);
  if (!lowest().has_converged && is_exact) {
    starts = {lowest().parameters};
    add_random_starts(random_starts + 3);
    descend_from(starts, signal, false, 100 * usual_steps);
  }
  // A fit that did not converge is no minimum, but may show that the others are not the lowest.
  const double least = lowest().nll;
  const double handicap = 0.01 * margin(least);
  std::stable_sort(minima_.begin(), minima_.end(), [&](const Fit& a, const Fit& b) {
    return a.nll + (a.has_converged ? 0 : handicap) < b.nll + (b.has_converged ? 0 : handicap);
  });
  minima_.erase(std::remove_if(minima_.begin() + 1, minima_.end(),
                               [](const Fit& fit) { return !fit.has_converged; }),
                minima_.end());
  return std::move(minima_);
}

}  // namespace polestat::detail
