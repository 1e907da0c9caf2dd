#include "methods/posterior.hpp"

#include <algorithm>
#include <boost/math/constants/constants.hpp>
#include <cmath>
#include <polestat/errors.hpp>

#include "methods/crossing.hpp"

namespace polestat::detail {

void refuse_improper() {
  throw AccuracyError(
      "the posterior is improper, because the efficiency's density does not vanish at zero, and "
      "the limit depends on where the flat prior is cut off; give the efficiency a log-normal or "
      "a gamma shape (with sigma below its value)");
}

Segment credible_interval(const Posterior& posterior, double alpha, bool from_zero) {
  const auto& above = posterior.above;
  const auto signal_below = [&](double mass) {
    return crossing(above, mass, true, posterior.summary, posterior.observed);
  };
  if (from_zero) return {0, signal_below(alpha)};
  // The shortest interval starts at 0, or has equally dense ends.
  const auto with_share = [&](double share_below) {
    return Segment{share_below > 0 ? signal_below(1 - (share_below * alpha)) : 0,
                   signal_below((1 - share_below) * alpha)};
  };
  Segment interval{};
  const auto imbalance = [&](double share_below) {
    interval = with_share(share_below);
    return above(interval.high).slope - above(interval.low).slope;
  };
  double low = 0;
  double at_low = imbalance(0);
  if (at_low >= 0) return interval;
  double high = 0.5;
  double at_high = imbalance(high);
  for (int step = 0; at_high < 0; ++step) {
    if (step == 20) refuse_search();
    low = high;
    at_low = at_high;
    high = 0.5 * (1 + high);
    at_high = imbalance(high);
  }
  // The lower end is searched for itself: a tiny mass below it would not fix it well.
  const double upper_bound = interval.low;
  const double lower_bound = low > 0 ? with_share(low).low : 0;
  const auto from_lower = [&](double lower) {
    const Sloped mass = above(lower);
    interval = {lower, signal_below(mass.value - (1 - alpha))};
    return above(interval.high).slope - mass.slope;
  };
  from_lower(plain_root(from_lower, lower_bound, upper_bound, at_low, at_high));
  return interval;
}

Accepted cutoff_independent_interval(const std::function<Segment(double)>& solve) {
  // The limit grows with the logarithm of the prior's end, so 1e4 is in the middle of 1e2 to 1e6,
  // and the move from 1e4 to 1e6 is the most by which any of those would change it.
  Segment interval{};
  double moved = 0;
  try {
    interval = solve(1e-4);
    moved = std::abs((solve(1e-6).high / interval.high) - 1);
  } catch (const AccuracyError&) {
    refuse_improper();
  }
  if (moved > 1e-3) refuse_improper();
  return {{interval}, moved > 1e-6 ? std::vector{Note::prior_cutoff} : std::vector<Note>{}};
}

Accepted integrated_interval(PosteriorIntegral integral, const Posterior& approximate, double alpha,
                             bool from_zero, bool improper) {
  const Posterior posterior{[&](double signal) { return integral.above(signal); },
                            approximate.summary, approximate.observed};
  const double centre = std::max(real(approximate.observed) - approximate.summary.background, 0.0);
  double limit = centre + approximate.summary.width(centre);
  if (!improper) {
    if (!integral.extend(1e30 * limit)) refuse_far_limit();
    return {{credible_interval(posterior, alpha, from_zero)}};
  }
  return cutoff_independent_interval([&](double cutoff) {
    // The end of the prior and the limit raise each other; twice is enough for a logarithm.
    Segment interval{};
    for (int round = 0; round < 2; ++round) {
      integral.extend(limit / cutoff);
      interval = credible_interval(posterior, alpha, from_zero);
      limit = interval.high;
    }
    return interval;
  });
}

PosteriorIntegral::PosteriorIntegral(std::function<double(double)> log_density, double centre,
                                     double width, double accuracy)
    : log_density_(std::move(log_density)),
      centre_(centre),
      width_(width),
      accuracy_(accuracy),
      log_unit_(std::max(log_density_(centre), log_density_(centre + width))) {}

bool PosteriorIntegral::extend(double end) {
  while (!is_complete_) {
    const double from = panels_.empty() ? 0 : width_ * std::expm1(panels_.back().high);
    if (from >= end * (1 - 1e-9)) break;
    // Panels are a few widths long in the bulk, and grow with their distance from it.
    const double stride = from < centre_ ? 0.5 * (centre_ - from) : 3 * (from - centre_);
    const double before = total_;
    add(std::log1p(from / width_),
        std::log1p(std::min(from + std::max(3 * width_, stride), end) / width_), 0);
    is_complete_ = from > centre_ && total_ - before < accuracy_ * total_;
  }
  return is_complete_;
}

void PosteriorIntegral::add(double low, double high, int depth) {
  Panel panel{low, high, {}, 0};
  for (std::size_t j = 0; j < terms; ++j) {
    const double angle = boost::math::double_constants::pi * (static_cast<double>(j) + 0.5) / terms;
    const double u = low + (0.5 * (high - low) * (1 + std::cos(angle)));
    const double value = std::exp(log_density_(width_ * std::expm1(u)) - log_unit_ + u);
    for (std::size_t k = 0; k < terms; ++k)
      panel.series[k] +=
          (k == 0 ? 1 : 2) * value * std::cos(static_cast<double>(k) * angle) / terms;
  }
  panel.mass = mass_above(panel, low).value;
  // The density at the centre is about 1, so the whole mass is at least about that.
  const double error =
      (std::abs(panel.series[terms - 1]) + std::abs(panel.series[terms - 2])) * (high - low);
  if (!(error <= accuracy_ * std::max({1.0, total_, panel.mass}))) {
    if (depth == 12) refuse_search();
    add(low, 0.5 * (low + high), depth + 1);
    add(0.5 * (low + high), high, depth + 1);
    return;
  }
  total_ += panel.mass;
  panels_.push_back(panel);
}

Sloped PosteriorIntegral::mass_above(const Panel& panel, double u) {
  const double half = 0.5 * (panel.high - panel.low);
  const double angle = std::acos(std::clamp(((u - panel.low) / half) - 1, -1.0, 1.0));
  // The integral of sin(m a) from 0 to the angle; T_k dx is half the difference of two of them.
  const auto rise = [&](double m) {
    return m == 0 ? 0 : 2 * square(std::sin(0.5 * m * angle)) / m;
  };
  Sloped sum{};
  for (std::size_t i = 0; i < terms; ++i) {
    const auto k = static_cast<double>(i);
    sum.value += panel.series[i] * half * 0.5 * (rise(k + 1) - rise(k - 1));
    sum.slope -= panel.series[i] * std::cos(k * angle);
  }
  return sum;
}

Sloped PosteriorIntegral::above(double signal) const {
  const double u = std::log1p(signal / width_);
  double mass = 0;
  for (auto panel = panels_.rbegin(); panel != panels_.rend() && u < panel->high; ++panel) {
    if (u >= panel->low) {
      const Sloped part = mass_above(*panel, u);
      return {(mass + part.value) / total_, part.slope / (total_ * (signal + width_))};
    }
    mass += panel->mass;
  }
  return {0, 0};
}

}  // namespace polestat::detail
