#include "solver.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "methods/notes.hpp"
#include "numerics/roots.hpp"

namespace polestat::detail {
namespace {

Setup checked_setup(const Experiment& experiment, const Options& options, Purpose purpose) {
  check(options);
  Setup setup = prepare(experiment);
  check_range(setup, purpose.ensemble);
  if (options.monotone && !setup.known_background()) {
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

Solver::Solver(const Experiment& experiment, const Options& options, Purpose purpose)
    : options_(options),
      method_(entry(options.method)),
      purpose_(purpose),
      setup_(checked_setup(experiment, options, purpose)),
      precision_(Precision::for_limits((setup_.has_plateau() ? 1e-4 : 1) * (1 - options.cl),
                                       &options.poll)),
      draws_(options.integration && !setup_.known() && method_.traits.integrates
                 ? std::make_unique<Draws>(setup_, *options.integration, precision_)
                 : nullptr),
      analysis_(draws_ ? Analysis(draws_->source(setup_)) : Analysis(setup_, precision_)) {}

Interval Solver::interval(double observed) {
  check_count(setup_, "observed", observed, purpose_.ensemble);
  const double gain = setup_.efficiency.mean();
  const Query query{floor_count(observed), 1 - options_.cl, purpose_.ceiling * gain,
                    options_.monotone};
  const Accepted accepted = method_.interval(analysis_, method_, query);
  const auto& segments = accepted.segments;
  Interval result;
  result.lower = segments.empty() ? not_a_number : segments.front().low / gain;
  result.upper = segments.empty() ? not_a_number : segments.back().high / gain;
  if (purpose_.ensemble) return result;
  for (std::size_t i = 1; i < segments.size(); ++i) {
    result.gaps.push_back({segments[i - 1].high / gain, segments[i].low / gain});
  }
  if (draws_) add_errors(result, query);
  add_notes(result, analysis_, method_, query);
  if (accepted.depends_on_cutoff) result.notes.push_back(Note::prior_cutoff);
  return result;
}

void Solver::add_errors(Interval& result, const Query& query) const {
  if (result.is_empty()) {
    result.lower_error = result.upper_error = not_a_number;
    return;
  }
  const double gain = setup_.efficiency.mean();
  draws_->check_sampling(query.observed, result.upper * gain);
  double lower = 0;
  double upper = 0;
  for (unsigned half = 0; half < Draws::halves; ++half) {
    Analysis analysis(draws_->source(setup_, {half}));
    const auto segments = method_.interval(analysis, method_, query).segments;
    // An interval becomes empty by shrinking to zero.
    lower += square((segments.empty() ? 0 : segments.front().low / gain) - result.lower);
    upper += square((segments.empty() ? 0 : segments.back().high / gain) - result.upper);
  }
  result.lower_error = std::sqrt(lower / Draws::halves);
  result.upper_error = std::sqrt(upper / Draws::halves);
}

AcceptedCounts Solver::belt(double signal, std::optional<double> observed) {
  if (options_.monotone) {
    throw std::invalid_argument("monotone changes the upper limit, not the belt; leave it off");
  }
  if (method_.traits.conditioned && !observed) {
    throw std::invalid_argument("method " + std::string(method_.name) +
                                " needs observed: conditioning gives each count a belt of its own");
  }
  if (observed) check_count(setup_, "observed", *observed);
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
