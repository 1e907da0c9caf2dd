#include "search/profile_walk.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "checks.hpp"
#include "likelihood/toy_data.hpp"
#include "numerics/roots.hpp"

namespace polestat::detail {
namespace {

/// In standard deviations of the data. A valley of t is at least twice as wide.
constexpr double walk_stride = 0.4;
/// As a share of the natural step. The fit can change its valley, and then jumps at any step.
constexpr double least_step = 1e-3;
/// The same for the edge of the impossible values, which is as exact as a limit.
constexpr double edge_accuracy = 1e-7;
/// In natural steps. Farther out, the factor that makes up for the signal is too near zero for a
/// fit.
constexpr double farthest_steps = 1e5;
/// There, the root of t nears its limit as 1 / signal, and counts as level with this much left.
constexpr double level_rise = 2e-3;
/// A power of the signal gets there sooner. If other parameters cancel this many times the events,
/// rounding leaves the means only about six digits.
constexpr double most_cancelled = 1e10;

class Walk {
 public:
  Walk(Profile& profile, double reach)
      : profile_(profile),
        reach_(reach),
        least_nll_(profile.best().nll),
        unit_(natural_step(profile)) {
    const auto& counts = profile.data().counts;
    events_ = std::accumulate(counts.begin(), counts.end(), 1.0);
    farthest_ = farthest_steps * unit_ * std::sqrt(events_);
  }

  std::vector<Waypoint> run() {
    std::vector<Range> walked;
    const auto is_new = [&](const Fit& minimum) {
      const auto holds = [&](Range span) {
        return span.low <= minimum.signal() && minimum.signal() <= span.high;
      };
      return is_relevant(minimum) && std::none_of(walked.begin(), walked.end(), holds);
    };
    // A walk can come across further minima.
    while (true) {
      const std::vector<Fit>& minima = profile_.minima();
      const auto next = std::find_if(minima.begin(), minima.end(), is_new);
      if (next == minima.end()) break;
      // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): a walk changes the minima.
      const Fit start = *next;
      walked.push_back({go(start, -1), go(start, 1)});
    }
    for (const Fit& minimum : std::vector(profile_.minima())) {
      if (!is_relevant(minimum)) continue;
      const Fit lowest = profile_.at(minimum.signal());
      path_.push_back({lowest, root_of_t(lowest), true});
    }
    std::stable_sort(path_.begin(), path_.end(), [](const Waypoint& a, const Waypoint& b) {
      return a.fit.signal() < b.fit.signal();
    });
    return std::move(path_);
  }

 private:
  [[nodiscard]] double root_of_t(const Fit& fit) const {
    return std::sqrt(2 * std::max(fit.nll - least_nll_, 0.0));
  }
  [[nodiscard]] bool is_relevant(const Fit& minimum) const {
    return minimum.has_converged && root_of_t(minimum) < reach_;
  }

  /// Adds the first impossible point, and returns the last possible signal before it.
  double edge_before(Fit impossible, double possible) {
    while (std::abs(impossible.signal() - possible) > edge_accuracy * unit_) {
      const double middle = 0.5 * (possible + impossible.signal());
      if (middle == possible || middle == impossible.signal()) break;
      const Fit& fit = profile_.fit_at(middle);
      if (fit.has_converged && !profile_.is_impossible(fit)) {
        possible = middle;
      } else {
        impossible = fit;
      }
    }
    path_.push_back({std::move(impossible), infinity});
    return possible;
  }

  /// Whether the means would be huge at this signal if no other parameter left the start.
  bool is_mostly_cancelled(const Fit& start, double signal) {
    Point point = start.parameters;
    point.back() = signal;
    const std::vector<double> means =
        profile_.search().evaluate(profile_.data(), point).means.get(0, start.means.size());
    return std::any_of(means.begin(), means.end(),
                       [&](double mean) { return std::abs(mean) > most_cancelled * events_; });
  }

  /// Returns the signal at which it stops.
  double go(const Fit& start, double side) {
    const Likelihood& likelihood = profile_.search().likelihood;
    double end = side < 0 ? likelihood.signals.low : likelihood.signals.high;
    Fit last = start;
    for (double step = walk_stride * unit_; last.signal() != end;) {
      const double wanted = last.signal() + (side * step);
      const Fit fit = profile_.fit_at(side * (wanted - end) < 0 ? wanted : end);
      if (profile_.is_impossible(fit)) {
        end = edge_before(fit, last.signal());
        continue;
      }
      const double root = root_of_t(fit);
      const double distance =
          std::max(data_distance(likelihood, last, fit), std::abs(root - root_of_t(last)));
      if (distance > 2 * walk_stride && step > least_step * unit_) {
        step = std::abs(fit.signal() - last.signal()) * std::max(walk_stride / distance, 0.1);
        continue;
      }
      if (root < reach_) require_convergence(fit);
      path_.push_back({fit, root});
      if (side * last.slope < 0 && side * fit.slope > 0) find_minimum_between(last, fit, start);
      const double gone = std::abs(fit.signal() - start.signal());
      const double rise = std::abs((fit.nll - last.nll) / (fit.signal() - last.signal())) * gone;
      const bool is_level = rise < level_rise * (1 + root);
      last = fit;
      if (root > reach_) break;
      if (gone > farthest_ || (is_level && is_mostly_cancelled(start, fit.signal()))) {
        path_.back().is_level = is_level;
        break;
      }
      step *= std::clamp(walk_stride / distance, 0.5, 2.0);
    }
    return last.signal();
  }

  void find_minimum_between(const Fit& a, const Fit& b, const Fit& start) {
    // Along a level valley the slopes are rounding errors.
    if (a.signal() == start.signal() || std::abs(b.slope * (b.signal() - a.signal())) < 1e-6)
      return;
    const auto is_between = [&](const Fit& minimum) {
      return (minimum.signal() - a.signal()) * (minimum.signal() - b.signal()) <= 0;
    };
    const std::vector<Fit>& minima = profile_.minima();
    if (std::none_of(minima.begin(), minima.end(), is_between))
      profile_.add_minima_from((a.nll < b.nll ? a : b).parameters);
  }

  Profile& profile_;
  double reach_;
  double least_nll_;
  double unit_;
  double events_;
  double farthest_;
  std::vector<Waypoint> path_;
};

/// Adds what is accepted between two neighbours.
void add_cell(Accepted& accepted, Profile& profile, const Waypoint& a, const Waypoint& b,
              double z) {
  // From 1 to 2, since the root finders have a relative accuracy.
  const auto signal_at = [&](double place) {
    return a.fit.signal() + ((place - 1) * (b.fit.signal() - a.fit.signal()));
  };
  const auto excess = [&](double place) {
    return std::sqrt(profile.statistic(signal_at(place), false).value) - z;
  };
  const auto crossing = [&](double from, double to, double at_from, double at_to) {
    if (at_from == infinity || at_to == infinity) return signal_at(at_from == infinity ? to : from);
    return signal_at(plain_root(excess, from, to, at_from, at_to));
  };
  const double left = a.root - z;
  const double right = b.root - z;
  if (left > 0 && right > 0) return;
  if (left > 0) return accepted.add(crossing(1, 2, left, right), b.fit.signal());
  if (right > 0) return accepted.add(a.fit.signal(), crossing(1, 2, left, right));
  // A ridge between them can rise above z.
  if (a.fit.slope > 0 && b.fit.slope < 0 && std::max(left, right) > -2 * walk_stride) {
    const double top = least_point([&](double place) { return -excess(place); }, 1, 2, 1);
    if (const double height = excess(top); height > 0) {
      accepted.add(a.fit.signal(), crossing(1, top, left, height));
      return accepted.add(crossing(top, 2, height, right), b.fit.signal());
    }
  }
  accepted.add(a.fit.signal(), b.fit.signal());
}

}  // namespace

double natural_step(Profile& profile) {
  GlobalSearch& search = profile.search();
  const Likelihood& likelihood = search.likelihood;
  const Fit best = profile.best();
  // A factor that the fit puts at zero hides the signal there.
  const std::array origins{best.parameters, search.favoured(profile.data(), best.signal())};
  const auto expected_at = [&](Point point, double step) {
    point.back() = std::clamp(point.back() + step, likelihood.signals.low, likelihood.signals.high);
    std::vector<double> means =
        search.evaluate(profile.data(), point).means.get(0, likelihood.channels);
    // One event more keeps the roots from being steep at zero.
    for (double& mean : means) mean = 1 + std::abs(mean);
    return Fit{0, 0, 0, true, std::move(point), std::move(means)};
  };
  const double width = likelihood.signals.high - likelihood.signals.low;
  double step = std::max(1e-9 * std::abs(best.signal()), 1e-30);
  while (step < 1e60) {
    double distance = 0;
    for (const Point& origin : origins) {
      const Fit here = expected_at(origin, 0);
      for (const double side : {-step, step})
        distance = std::max(distance, data_distance(likelihood, here, expected_at(origin, side)));
    }
    if (distance > 0.5 || (step >= width && distance > 0)) return std::min(step, width);
    // Far from the goal it leaps, but no more than a fourth power would allow.
    step *= distance < 1e-12 ? 500 : 2;
  }
  throw std::invalid_argument("the parameter of interest changes no yield");
}

std::vector<Waypoint> walk_profile(Profile& profile, double reach) {
  return with_stable_best_fit(profile, [&] { return Walk(profile, reach).run(); });
}

Accepted with_infinite_ends(Accepted accepted, const std::vector<Waypoint>& path) {
  const auto extend = [](double& end, const Waypoint& last, double without_end) {
    if (!last.is_level || end != last.fit.signal()) return;
    if (!*last.is_level) refuse_far_limit();
    end = without_end;
  };
  extend(accepted.segments.front().low, path.front(), -infinity);
  extend(accepted.segments.back().high, path.back(), infinity);
  return accepted;
}

Accepted pieces_below(Profile& profile, double z) {
  return with_stable_best_fit(profile, [&] {
    // The walk goes on over a ridge that is barely higher.
    const std::vector<Waypoint> path = walk_profile(profile, z + (2 * walk_stride));
    Accepted accepted;
    for (std::size_t i = 1; i < path.size(); ++i)
      add_cell(accepted, profile, path[i - 1], path[i], z);
    if (accepted.segments.empty())
      accepted.segments = {{profile.best().signal(), profile.best().signal()}};
    return with_infinite_ends(std::move(accepted), path);
  });
}

}  // namespace polestat::detail
