#include "joint/combined_solver.hpp"

#include <algorithm>
#include <cmath>
#include <polestat/errors.hpp>

#include "methods/asymptotic.hpp"
#include "methods/calibrated.hpp"
#include "methods/combined.hpp"
#include "methods/notes.hpp"
#include "numerics/quadrature.hpp"

namespace polestat {
namespace detail {
namespace {

/// Beyond this, rounding in the misfit would show in the limits.
constexpr double most_in_channel = 1e8;

/// Whether there is an event where no background can be.
bool needs_signal(const Joint& joint) {
  for (std::size_t c = 0; c < joint.observed.size(); ++c) {
    if (joint.observed[c] > 0 && joint.model.channels[c].background.empty()) return true;
  }
  return false;
}

}  // namespace

CombinedSolver::CombinedSolver(const Combination& combination, const Options& options,
                               Purpose purpose)
    : options_(options), method_(entry(options.method)), purpose_(purpose), model_(combination) {
  check(options);
  // Of the merged channels that are known: the place, the efficiency and the background.
  std::vector<std::tuple<std::size_t, double, double>> known;
  for (std::size_t c = 0; c < model_.channels.size(); ++c) {
    const Channel& channel = model_.channels[c];
    const double gain = nominal(channel.efficiency);
    const double level = nominal(channel.background);
    require(level <= most_in_channel, "background", "", "at most 1e8 events, the supported range",
            level);
    const bool is_plain = is_known(channel.efficiency) && is_known(channel.background);
    const auto alike = std::find_if(known.begin(), known.end(), [&](const auto& other) {
      return std::abs((std::get<1>(other) * level) - (std::get<2>(other) * gain)) <=
             1e-12 * std::get<2>(other) * gain;
    });
    if (is_plain && gain == 0) {
      places_.emplace_back();
      if (level == 0) barren_.push_back(c);
    } else if (is_plain && alike != known.end()) {
      auto& [place, efficiency, background] = *alike;
      combination_.channels[place] = {background += level, efficiency += gain};
      places_.emplace_back(place);
    } else {
      if (is_plain) known.emplace_back(combination_.channels.size(), gain, level);
      places_.emplace_back(combination_.channels.size());
      combination_.channels.push_back(combination.channels[c]);
    }
  }
  if (combination_.channels.size() < places_.size()) model_ = Model(combination_);
}

std::optional<Experiment> CombinedSolver::single() const {
  if (combination_.channels.size() > 1 || nominal(model_.channels[0].efficiency) == 0)
    return std::nullopt;
  Experiment only = combination_.channels[0];
  // An experiment refuses a bare sideband as its efficiency, where it is likely a slip.
  only.efficiency = std::holds_alternative<Sideband>(only.efficiency.distribution)
                        ? 1.0 * only.efficiency
                        : only.efficiency;
  return only;
}

std::vector<double> CombinedSolver::merged(const std::vector<double>& observed,
                                           bool fractional) const {
  if (observed.size() != places_.size()) {
    throw std::invalid_argument("observed has " + std::to_string(observed.size()) +
                                " counts, but there are " + std::to_string(places_.size()) +
                                " channels");
  }
  if (!fractional && !method_.traits.fractional) model_.require_whole_sidebands();
  std::vector<double> counts(combination_.channels.size());
  for (std::size_t c = 0; c < observed.size(); ++c) {
    check_observed(fractional ? entry(Method::profile) : method_, observed[c]);
    require(observed[c] <= most_in_channel, "observed", "",
            "at most 1e8 events, the supported range", observed[c]);
    if (const auto place = places_[c]) counts[*place] += observed[c];
  }
  for (const std::size_t c : barren_) {
    if (observed[c] > 0)
      throw std::invalid_argument("channel " + std::to_string(c + 1) +
                                  " has events, but neither signal nor background can give any");
  }
  return counts;
}

Interval CombinedSolver::interval(const std::vector<double>& observed) {
  const std::vector<double> counts = merged(observed, false);
  if (const auto only = single()) return Solver(*only, options_, purpose_).interval(counts[0]);
  if (method_.combined == nullptr) {
    throw AccuracyError("method " + std::string(method_.name) +
                        " takes one channel only; use fc, cls, bayes or a likelihood method");
  }
  if (options_.monotone || options_.integration)
    throw std::invalid_argument("monotone and MonteCarlo integration take one channel only");
  Joint joint(model_, counts, options_, purpose_.ensemble, purpose_.salt);
  Interval result = to_interval(method_.combined(joint, method_), model_.gain());
  if (!purpose_.ensemble) add_notes(result, joint);
  return result;
}

bool CombinedSolver::accepts(const std::vector<double>& observed, double signal) {
  require_non_negative("signal", "", signal);
  if (method_.verdict != nullptr) {
    Joint joint(model_, merged(observed, false), options_, true, purpose_.salt);
    return method_.verdict(joint, method_, signal * model_.gain());
  }
  if (!last_ || last_->first != observed) last_.emplace(observed, interval(observed));
  return last_->second.contains(signal);
}

SignificanceEstimate CombinedSolver::significance(const std::vector<double>& observed) {
  const std::vector<double> counts = merged(observed, false);
  if (const auto only = single()) return polestat::significance(counts[0], *only, options_);
  Joint joint(model_, counts, options_, purpose_.ensemble, purpose_.salt);
  if (needs_signal(joint)) return {{0, infinity}};
  const bool averages = options_.method == Method::fc ||
                        (options_.method == Method::fc_profile && model_.parameters.empty() &&
                         joint.profile().best().signal() > 0);
  return averages ? from_log_p_value(combined_log_p_value(joint)) : likelihood_significance(joint);
}

std::vector<double> CombinedSolver::asimov_counts(double signal) const {
  const Likelihood likelihood(model_);
  Fitter fitter(likelihood);
  for (std::size_t p = 0; p < likelihood.signal(); ++p)
    fitter.parameters[p] = each(likelihood.parameters[p].constraint->best());
  fitter.parameters[likelihood.signal()] = each(signal * likelihood.gain);
  fitter.evaluate();
  // A merged channel's events go to the first of its parts.
  std::vector<double> counts(places_.size());
  std::vector<bool> given(likelihood.channels);
  for (std::size_t c = 0; c < counts.size(); ++c) {
    const auto place = places_[c];
    if (!place || given[*place]) continue;
    counts[c] = fitter.means[*place][0] > 1e-30 ? fitter.means[*place][0] : 0;
    given[*place] = true;
  }
  return counts;
}

Estimate CombinedSolver::expected_limit(const std::optional<std::vector<double>>& observed,
                                        double score) {
  Joint joint(model_, merged(observed.value_or(asimov_counts(0)), true), options_);
  const Estimate found = options_.method == Method::cls_profile
                             ? calibrated_expected_limit(joint, score)
                             : Estimate{Asymptotic(joint).expected_limit(score), 0};
  return {found.value / model_.gain(), found.error / model_.gain()};
}

Estimate CombinedSolver::p_value(const std::vector<double>& observed, double signal) {
  require_non_negative("signal", "", signal);
  Joint joint(model_, merged(observed, false), options_);
  const double events = signal * model_.gain();
  if (options_.method == Method::cls_asymptotic)
    return {std::exp(Asymptotic(joint).log_cls(events).value), 0};
  if (options_.method == Method::profile) {
    const double statistic = joint.profile().statistic(joint.profile().at(events), false).value;
    return {std::erfc(std::sqrt(0.5 * statistic)), 0};
  }
  if (options_.method != Method::fc_profile && options_.method != Method::cls_profile)
    throw std::invalid_argument("only a likelihood method gives its p-value at a signal");
  return calibrated_p_value(joint, events, method_.traits.upper_only);
}

std::vector<CombinedSolver::Point> CombinedSolver::scan(const std::vector<double>& observed,
                                                        const std::vector<double>& signals) {
  Joint joint(model_, merged(observed, true), options_);
  Asymptotic asymptotic(joint);
  std::vector<Point> points;
  for (const double signal : signals) {
    require_non_negative("signal", "", signal);
    const double events = signal * model_.gain();
    Point& point = points.emplace_back(
        Point{joint.profile().statistic(joint.profile().at(events), false).value,
              std::exp(asymptotic.log_cls(events).value),
              {}});
    for (std::size_t i = 0; i < point.expected_cls.size(); ++i)
      point.expected_cls[i] =
          std::exp(asymptotic.log_expected_cls(events, static_cast<double>(i) - 2).value);
  }
  return points;
}

SignificanceEstimate from_log_p_value(const Estimate& log_p) {
  const double p = std::exp(log_p.value);
  const double z = -normal_quantile_of_log(log_p.value);
  return {{p, z},
          p * log_p.error,
          log_p.error > 0 && is_finite(z)
              ? log_p.error * std::exp(log_p.value + (0.5 * z * z) - log_normal_peak)
              : 0};
}

SignificanceEstimate likelihood_significance(Joint& joint) {
  if (needs_signal(joint)) return {{0, infinity}};
  if (joint.options.method == Method::fc_profile)
    return from_log_p_value(calibrated_log_p_value(joint));
  if (joint.options.method != Method::profile) {
    throw std::invalid_argument(
        "the method of a significance must be fc, profile or fc-profile, got " +
        std::string(method_name(joint.options.method)));
  }
  Profile& profile = joint.profile();
  const Fit null = profile.at(0);
  const Fit best = null.slope > 0 && profile.best().signal() == 0 ? profile.within({-infinity, 0})
                                                                  : profile.best();
  const double z =
      std::copysign(std::sqrt(2 * std::max(null.misfit - best.misfit, 0.0)), best.signal());
  return {{normal_cdf(-z), z}};
}

}  // namespace detail

Interval interval(const std::vector<double>& observed, const Combination& combination,
                  const Options& options) {
  return detail::CombinedSolver(combination, options).interval(observed);
}

SignificanceEstimate significance(const std::vector<double>& observed,
                                  const Combination& combination, const Options& options) {
  return detail::CombinedSolver(combination, options).significance(observed);
}

}  // namespace polestat
