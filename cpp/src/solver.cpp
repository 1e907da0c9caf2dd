#include "solver.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "methods/notes.hpp"
#include "numerics/roots.hpp"

namespace polestat::detail {
namespace {

/// Quasi-random draws start with the first number, and go on to the second if the tolerance asks.
constexpr Count first_samples = 8192;
constexpr Count most_samples = 2097152;

Setup checked_setup(const Experiment& experiment, const Options& options, Purpose purpose) {
  check(options);
  Setup setup(experiment);
  check_range(setup, purpose.ensemble);
  if (!entry(options.method).traits.fractional) setup.model.require_whole_sidebands();
  if (options.monotone && !setup.known_background) {
    throw std::invalid_argument("monotone needs a background that is known exactly");
  }
  return setup;
}

/// Counts to try, the most likely to be accepted first: the mean, then ever farther either side.
std::vector<Count> candidates(const Outline& outline, double signal) {
  const double mean = outline.mean(signal);
  const double step =
      std::max(1.0, 0.125 * std::min(outline.width(signal), signal + outline.width(0)));
  std::vector<Count> counts;
  for (int i = 0; i <= 24; ++i) {
    counts.push_back(floor_count(std::max(0.0, mean - (i * step))));
    counts.push_back(floor_count(mean + ((i + 1) * step)));
  }
  return counts;
}

}  // namespace

void check_observed(const MethodEntry& method, double observed) {
  if (observed >= 0 && observed < infinity &&
      (method.traits.fractional || observed == std::floor(observed)))
    return;
  if (method.traits.fractional) require_non_negative("observed", "", observed);
  if (!(observed > 0 && observed < infinity)) require_count("observed", "", observed);
  throw std::invalid_argument(
      "observed must be a whole number >= 0, got " + show(observed) +
      "; profile and cls-asymptotic take any count, and sensitivity gives the limit to expect");
}

Interval to_interval(const Accepted& accepted, double gain) {
  const auto& segments = accepted.segments;
  Interval result;
  result.lower = segments.empty() ? not_a_number : segments.front().low / gain;
  result.upper = segments.empty() ? not_a_number : segments.back().high / gain;
  result.lower_error = accepted.lower_error / gain;
  result.upper_error = accepted.upper_error / gain;
  result.notes = accepted.notes;
  for (std::size_t i = 1; i < segments.size(); ++i)
    result.gaps.push_back({segments[i - 1].high / gain, segments[i].low / gain});
  return result;
}

Solver::Solver(const Experiment& experiment, const Options& options, Purpose purpose)
    : options_(options),
      method_(entry(options.method)),
      purpose_(purpose),
      setup_(checked_setup(experiment, options, purpose)),
      precision_(Precision::for_limits((setup_.has_plateau() ? 1e-4 : 1) * (1 - options.cl),
                                       &options.poll)),
      analysis_(setup_, precision_) {
  analysis_.options = &options_;
  analysis_.rough = purpose_.ensemble;
  analysis_.salt = purpose_.salt;
  if (setup_.known() || !method_.traits.integrates) return;
  if (needs_points()) {
    if (method_.method == Method::cls && !purpose_.ensemble) return;
    throw AccuracyError(
        "with an uncertainty that the efficiency shares with so large a background, only the "
        "intervals of cls, cls-asymptotic, profile, cls-profile and fc-profile can be had");
  }
  Integration integration(setup_, options_, precision_,
                          {first_samples, options_.seed + purpose_.salt, true});
  analysis_.use(std::move(integration.source));
  draws_ = std::move(integration.draws);
}

bool Solver::needs_points() const {
  return method_.traits.integrates && setup_.coupled && setup_.background.mean > large_background;
}

void Solver::draw(Count samples) {
  auto draws = std::make_unique<Draws>(setup_, Sampling{samples, options_.seed, true}, precision_);
  analysis_.use(draws->source(setup_));
  draws_ = std::move(draws);
}

Interval Solver::interval(double observed) {
  check_observed(method_, observed);
  check_count("observed", std::floor(observed), purpose_.ensemble);
  const double gain = setup_.efficiency.mean;
  const Query query{floor_count(observed), 1 - options_.cl, purpose_.ceiling * gain,
                    options_.monotone, observed};
  while (true) {
    Accepted accepted;
    try {
      accepted = (needs_points() ? as_joint : method_.interval)(analysis_, method_, query);
    } catch (const TooManyStrata&) {
      // An ensemble that expects exact limits has no place for their errors.
      if (purpose_.ensemble) throw;
      draw(first_samples);
      continue;
    }
    Interval result = to_interval(accepted, gain);
    if (purpose_.ensemble) return result;
    if (draws_ && !add_errors(result, query)) {
      draw(4 * draws_->sampling().samples);
      continue;
    }
    add_notes(result, analysis_, method_, query);
    return result;
  }
}

bool Solver::add_errors(Interval& result, const Query& query) const {
  if (result.is_empty()) {
    result.lower_error = result.upper_error = not_a_number;
    return true;
  }
  const double gain = setup_.efficiency.mean;
  const Sampling& sampling = draws_->sampling();
  const bool more = sampling.quasi && sampling.samples < most_samples;
  if (!draws_->suffice(query.observed, result.upper * gain)) {
    if (more) return false;
    throw AccuracyError(
        std::string("too few Monte Carlo draws fall in the tail of the distribution that decides "
                    "this limit, so its error cannot be estimated; ") +
        (sampling.quasi ? "use a likelihood method, such as profile"
                        : "use more samples, or the default integration"));
  }
  double lower = 0;
  double upper = 0;
  for (unsigned half = 0; half < draws_->halves(); ++half) {
    Analysis analysis(draws_->source(setup_, {half}));
    const auto segments = method_.interval(analysis, method_, query).segments;
    // An interval becomes empty by shrinking to zero.
    lower += square((segments.empty() ? 0 : segments.front().low / gain) - result.lower);
    upper += square((segments.empty() ? 0 : segments.back().high / gain) - result.upper);
  }
  result.lower_error = std::sqrt(lower / draws_->halves());
  result.upper_error = std::sqrt(upper / draws_->halves());
  if (!sampling.quasi ||
      std::max(result.lower_error, result.upper_error) <= options_.tolerance * result.upper)
    return true;
  if (more) return false;
  throw AccuracyError(
      "the limit's error from random draws stays above the tolerance; allow a larger one");
}

AcceptedCounts Solver::belt(double signal, std::optional<double> observed) {
  if (options_.monotone) {
    throw std::invalid_argument("monotone changes the upper limit, not the belt; leave it off");
  }
  if (method_.traits.conditioned && !observed) {
    throw std::invalid_argument("method " + std::string(method_.name) +
                                " needs observed: conditioning gives each count a belt of its own");
  }
  if (needs_points()) throw AccuracyError("the background is too large for this belt");
  if (observed) check_count("observed", *observed);
  const double events = signal_events(setup_, signal);
  const Query query{floor_count(observed.value_or(0)), 1 - options_.cl};
  const Outline outline = analysis_.ordering(method_.cap(query)).model.outline();
  const Acceptance accepts = method_.belt(analysis_, method_, query, events);

  std::optional<Count> lowest;
  Count highest = 0;
  for (const Count n : candidates(outline, events)) {
    if ((lowest && n >= *lowest && n <= highest) || !accepts(n)) continue;
    lowest = std::min(n, lowest.value_or(n));
    highest = std::max(n, highest);
    // Only an irregular ranking can accept counts that are not consecutive.
    if (outline.regular && outline.mild_efficiency) break;
  }
  if (!lowest) {
    const double middle = std::ceil(outline.mean(events));
    return {middle, middle - 1};
  }
  const double low = real(last_holding_towards(accepts, *lowest, 0));
  if (method_.traits.upper_only) return {low, infinity};
  const Count high = last_holding_towards(accepts, highest, highest_count);
  if (high == highest_count) refuse_far_limit();
  return {low, real(high)};
}

}  // namespace polestat::detail
