#include "solver.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "methods/asymptotic.hpp"
#include "methods/calibrated.hpp"
#include "methods/interests.hpp"
#include "methods/prior_average.hpp"
#include "numerics/roots.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// Beyond this, rounding in the NLL would show in the limits.
constexpr double most_in_channel = 1e8;

void check_observed(const MethodEntry& method, double observed) {
  if (method.traits.fractional) require_non_negative("observed", "", observed);
  if (!(observed > 0 && observed < infinity)) require_count("observed", "", observed);
  if (method.traits.fractional || observed == std::floor(observed)) return;
  throw std::invalid_argument(
      "observed must be a whole number >= 0, got " + show(observed) +
      "; profile and cls-asymptotic take any count, and sensitivity gives the limit to expect");
}

void check_counts(const Model& model, const MethodEntry& method,
                  const std::vector<double>& observed) {
  if (observed.size() != model.size()) {
    throw std::invalid_argument("observed has " + std::to_string(observed.size()) +
                                " counts, but there are " + std::to_string(model.size()) +
                                " channels");
  }
  if (!method.traits.fractional) model.require_whole_sidebands();
  if (model.size() == 1 && model.names.empty()) return check_observed(method, observed.front());
  for (std::size_t c = 0; c < observed.size(); ++c) {
    const NominalChannel& channel = model.nominal[c];
    in_place([&] { return "channel " + model.channel_name(c); },
             [&] {
               check_observed(method, observed[c]);
               for (const auto& [name, events] :
                    {std::pair{"observed", observed[c]}, {"background", channel.background}})
                 require(events <= most_in_channel, name, "",
                         "at most 1e8 events, the supported range", events);
               if (observed[c] > 0 && !channel.has_signal && !channel.has_background)
                 throw std::invalid_argument(
                     "it has events, but neither signal nor background can give any");
             });
  }
}

std::shared_ptr<const Model> with_signal(std::shared_ptr<const Model> model) {
  model->require_signal();
  return model;
}

/// The likelihood methods need no merging unless it leaves one channel, or nothing uncertain.
std::optional<Merging> merging_for(const Model& model, const MethodEntry& method) {
  if (model.size() == 1 || model.interests > 0) return std::nullopt;
  Merging merging(model);
  const bool helps = method.traits.integrates || merging.size == 1 || model.parameters.empty();
  return helps && merging.size < model.size() ? std::optional(std::move(merging)) : std::nullopt;
}

/// Counts to try, the most likely to be accepted first: the mean, then ever farther either side.
std::vector<Count> candidates(const CountSummary& summary, double signal) {
  const double mean = summary.mean(signal);
  const double step =
      std::max(1.0, 0.125 * std::min(summary.width(signal), signal + summary.width(0)));
  std::vector<Count> counts;
  for (int i = 0; i <= 24; ++i) {
    counts.push_back(floor_count(std::max(0.0, mean - (i * step))));
    counts.push_back(floor_count(mean + ((i + 1) * step)));
  }
  return counts;
}

Accepted in_signals(const Model& model, Accepted fitted) {
  if (model.interests == 0) return std::move(fitted).per(model.gain());
  const auto [lower, upper] = fitted.ends();
  if (fitted.lower_error > 0) fitted.lower_error *= model.signal_slope(lower);
  if (fitted.upper_error > 0) fitted.upper_error *= model.signal_slope(upper);
  for (Segment& part : fitted.segments)
    part = {model.to_signal(part.low), model.to_signal(part.high)};
  return fitted;
}

void require_one_interest(const Model& model) {
  if (model.interests < 2) return;
  throw std::invalid_argument(
      "this model has two parameters of interest; ask for its region or test a point, or make one "
      "of them its only one");
}

/// Whether there is an event where no background can be.
bool needs_signal(const FitContext& context) {
  for (std::size_t c = 0; c < context.counts.size() && context.model.interests == 0; ++c) {
    if (context.counts[c] > 0 && !context.model.nominal[c].has_background) return true;
  }
  return false;
}

}  // namespace

Solver::Solver(std::shared_ptr<const Model> model, const Options& options, Purpose purpose)
    : options_(options),
      method_(entry(options.method)),
      purpose_(purpose),
      stated_(with_signal(std::move(model))),
      merging_(merging_for(*stated_, method_)),
      model_(merging_ ? std::make_shared<const Model>(merging_->merged(*stated_)) : stated_),
      prepared_(*model_, options.poll) {
  check(options);
  if (model_->size() > 1 || model_->nominal.front().efficiency == 0 ||
      !model_->can_be_written_out()) {
    if (options.monotone || options.integration)
      throw std::invalid_argument("monotone and MonteCarlo integration take one channel only");
    return;
  }
  const Setup& setup = setup_.emplace(model_);
  check_range(setup, purpose.ensemble, method_.traits.integrates);
  if (options.monotone && !setup.known_background)
    throw std::invalid_argument("monotone needs a background that is known exactly");
}

Route Solver::route(Task task) const {
  const bool in_ensemble = task == Task::interval && purpose_.ensemble;
  return pick_engine(*model_, setup_ ? &*setup_ : nullptr, method_,
                     in_ensemble ? Task::ensemble_or_belt : task);
}

OneChannel& Solver::one_channel(const Route& route) {
  if (one_channel_) return *one_channel_;
  if (!setup_) throw std::logic_error("this takes one channel");
  OneChannel& made = one_channel_.emplace(*setup_, options_, purpose_.ensemble, purpose_.salt);
  if (route.engine == Engine::quadrature) made.choose_integration();
  return made;
}

FitContext Solver::context(Observed observed, const MethodEntry& method, Engine engine) {
  check_counts(*stated_, method, observed);
  Observed counts = merging_ ? merging_->merged(observed) : std::move(observed);
  if (setup_) check_count("observed", std::floor(counts.front()), purpose_.ensemble);
  return {prepared_, std::move(counts), options_, engine, purpose_.ensemble, purpose_.salt};
}

Accepted Solver::accepted(FitContext& context, const Route& route, double ceiling) {
  if (!setup_ || (route.engine != Engine::quadrature && route.engine != Engine::closed_form))
    return in_signals(*model_, route.method.interval(context, route.method));
  const double gain = setup_->efficiency.mean;
  const double count = context.counts.front();
  const Query query{floor_count(count), context.alpha, ceiling * gain, options_.monotone, count};
  return (route.engine == Engine::closed_form ? closed_form_interval(*setup_, query)
                                              : one_channel(route).interval(route.method, query))
      .per(gain);
}

NotedInterval Solver::interval(Observed observed) {
  require_one_interest(*model_);
  const Route picked = route(Task::interval);
  FitContext fits = context(std::move(observed), method_, picked.engine);
  Accepted set = accepted(fits, picked, purpose_.ceiling);
  const Segment ends = set.segments.empty() ? Segment{not_a_number, not_a_number} : set.ends();
  NotedInterval result{
      {ends.low, ends.high, set.lower_error, set.upper_error, {}, std::move(set.notes)}, {}};
  for (std::size_t i = 1; i < set.segments.size(); ++i)
    result.gaps.push_back({set.segments[i - 1].high, set.segments[i].low});
  if (!purpose_.ensemble)
    add_notes(result, fits, picked.method, setup_ ? &one_channel(picked).analysis : nullptr);
  return result;
}

bool Solver::covers(const Observed& observed, double signal) {
  require_one_interest(*model_);
  if (model_->interests == 0) require_non_negative("signal", "", signal);
  const Route picked = route(Task::interval);
  FitContext fits = context(observed, method_, picked.engine);
  const double events = model_->to_fitted(signal);
  // The result of a parameter of interest is its pieces, without the gaps.
  if (model_->interests > 0) {
    return method_.is_accepted != nullptr ? method_.is_accepted(fits, method_, events)
                                          : test(observed, {signal}).p_value > fits.alpha;
  }
  if (picked.engine == Engine::fits || picked.engine == Engine::toys) {
    if (method_.is_accepted != nullptr ? method_.is_accepted(fits, method_, events)
                                       : method_.test(fits, method_, events).p_value > fits.alpha)
      return true;
    if (!has_minimum_beyond(fits, events, method_.traits.upper_only)) return false;
  }
  if (remembered_.count(observed) == 0)
    remembered_ = {{observed, accepted(fits, picked, infinity)}};
  const Accepted& set = remembered_[observed];
  return !set.segments.empty() && set.ends().low <= signal && signal <= set.ends().high;
}

AcceptedCounts Solver::belt(double signal, std::optional<double> observed) {
  if (options_.monotone) {
    throw std::invalid_argument("monotone changes the upper limit, not the belt; leave it off");
  }
  if (method_.traits.conditioned && !observed) {
    throw std::invalid_argument("method " + std::string(method_.name) +
                                " needs observed: conditioning gives each count a belt of its own");
  }
  if (observed) check_count("observed", *observed);
  if (!method_.traits.fractional) model_->require_whole_sidebands();
  const Route picked = route(Task::ensemble_or_belt);
  const MethodEntry& method = picked.method;
  Analysis& analysis = one_channel(picked).analysis;
  const double events = signal_events(analysis.setup(), signal);
  const Query query{floor_count(observed.value_or(0)), 1 - options_.cl};
  const CountSummary summary = analysis.ordering(method.background_limit(query)).model.summary();
  const auto by_interval = [&](Count n) {
    const Observed counts{real(n)};
    if (!method.traits.calibrated || remembered_.count(counts) == 0) {
      FitContext fits(prepared_, counts, options_, picked.engine);
      remembered_[counts] = accepted(fits, picked, method.traits.calibrated ? infinity : signal);
    }
    const std::vector<Segment>& segments = remembered_[counts].segments;
    return std::any_of(segments.begin(), segments.end(), [&](const Segment& part) {
      return part.low <= signal && signal <= part.high;
    });
  };
  const CountPValues p_value =
      method.p_values != nullptr ? method.p_values(analysis, method, query, events) : nullptr;
  const auto accepts = [&](Count n) { return p_value ? p_value(n) > query.alpha : by_interval(n); };

  std::optional<Count> lowest;
  Count highest = 0;
  for (const Count n : candidates(summary, events)) {
    if ((lowest && n >= *lowest && n <= highest) || !accepts(n)) continue;
    lowest = std::min(n, lowest.value_or(n));
    highest = std::max(n, highest);
    // Only an irregular ranking can accept counts that are not consecutive.
    if (summary.has_unimodal_ranks && summary.has_regular_efficiency) break;
  }
  if (!lowest) {
    const double middle = std::ceil(summary.mean(events));
    return {middle, middle - 1};
  }
  const double low = real(last_holding_towards(accepts, *lowest, 0));
  if (method.traits.upper_only) return {low, infinity};
  const Count high = last_holding_towards(accepts, highest, highest_count);
  if (high == highest_count) refuse_far_limit();
  return {low, real(high)};
}

NotedSignificance Solver::significance(const Observed& observed) {
  const Method method = options_.method;
  if (method != Method::fc && method != Method::profile && method != Method::fc_profile) {
    throw std::invalid_argument(
        "the method of a significance must be fc, profile or fc-profile, got " +
        std::string(method_.name));
  }
  FitContext fits = context(observed, method_, route(Task::p_value).engine);
  if (setup_ && fits.engine == Engine::quadrature)
    return {background_tail(*setup_, fits.counts.front(), options_)};
  if (needs_signal(fits)) return {{{0, infinity}}};
  // Without uncertainties the two orderings are the same, unless the best signal is zero.
  if (fits.engine == Engine::prior_sample ||
      (fits.engine == Engine::toys && model_->parameters.empty() &&
       fits.profile().best().signal() > 0))
    return {from_log_p_value(multichannel_log_p_value(fits))};
  NotedSignificance result{};
  if (fits.engine == Engine::fits) {
    result.z = asymptotic_z(fits);
    result.p_value = normal_cdf(-result.z);
  } else {
    result = {from_log_p_value(calibrated_log_p_value(fits))};
  }
  if (purpose_.ensemble) return result;
  result.remarks = remarks_on(fits, {fits.profile().best(), fits.profile().at(0)});
  if (method_.traits.calibrated)
    remark_on_null_minima(result.remarks, fits, fits.profile().best().signal());
  if (is_lowered_by_ties(fits, method_, 0, {result.p_value, result.p_value_error}))
    result.remarks.push_back({Note::raised, {}});
  return result;
}

NotedTest Solver::test(const Observed& observed, const Point& point) {
  const Route picked = route(Task::interval);
  const MethodEntry& method = picked.method;
  if (!tested_ || observed != tested_counts_) {
    tested_.emplace(context(observed, method_, picked.engine));
    tested_counts_ = observed;
  }
  FitContext& fits = *tested_;
  if (model_->interests > 0) {
    Point fitted;
    for (const double value : point) fitted.push_back(model_->to_fitted(value, fitted.size()));
    NotedTest result{point_test(fits, method, fitted)};
    result.remarks = remarks_on_interests(fits, method);
    for (const Remark& remark : result.remarks) result.notes.push_back(remark.note);
    return result;
  }
  const double signal = point.front();
  if (setup_ && !method.traits.fractional) {
    const double events = signal_events(*setup_, signal);
    const Query query{floor_count(fits.counts.front()), fits.alpha};
    if (picked.engine == Engine::quadrature)
      return {one_channel(picked).test(method, query, events)};
  }
  const double events = signal * model_->gain();
  if (events == 0 && !method.traits.upper_only && needs_signal(fits)) return {{0}};
  if (method.traits.integrates) return {method.test(fits, method, events)};
  // As in the search for a limit, a fit at this signal may lead to a better best fit.
  fits.profile().other_minima(events);
  NotedTest result{
      with_stable_best_fit(fits.profile(), [&] { return method.test(fits, method, events); })};
  add_notes(result, fits, method, events);
  return result;
}

NotedTest Solver::hypotest(const Observed& observed, const Point& point) {
  require(point.size() == std::max<std::size_t>(model_->interests, 1),
          "the number of tested values", "", "that of the parameters of interest",
          static_cast<double>(point.size()));
  if (model_->interests == 0) require_non_negative("signal", "", point.front());
  if (method_.test == nullptr && method_.p_values == nullptr) {
    throw std::invalid_argument("method " + std::string(method_.name) +
                                " has a posterior and no p-value; use cls, or another method");
  }
  if (options_.monotone)
    throw std::invalid_argument("monotone changes the upper limit, not a p-value; leave it off");
  NotedTest result = test(observed, point);
  // The averages leave out what is negligible beside 1 - cl, so a far smaller p-value needs finer
  // ones.
  Options finer = options_;
  finer.cl = 1 - std::max(result.p_value, result.error > 0 ? least_resolved_p_value : 1e-6);
  if (!route(Task::interval).method.traits.integrates || 1 - finer.cl > 0.1 * (1 - options_.cl))
    return result;
  return Solver(stated_, finer).test(observed, point);
}

NotedRegion Solver::region(const Observed& observed, std::array<std::vector<double>, 2> grids) {
  if (model_->interests != 2)
    throw std::invalid_argument("a region needs a model with two parameters of interest");
  for (const std::vector<double>& grid : grids) {
    const auto falls = [](double a, double b) { return !(a < b && is_finite(b - a)); };
    if (grid.size() == 1 || std::adjacent_find(grid.begin(), grid.end(), falls) != grid.end())
      throw std::invalid_argument("a grid must be two finite numbers or more, in rising order");
  }
  FitContext fits = context(observed, method_, route(Task::interval).engine);
  NotedRegion result{confidence_region(fits, std::move(grids))};
  result.remarks = remarks_on_interests(fits, method_);
  return result;
}

Solver::Observed Solver::asimov_counts(double signal) {
  PreparedModel unmerged(*stated_, options_.poll);
  GlobalSearch& search = (merging_ ? unmerged : prepared_).search();
  const Data data = search.likelihood.data(Observed(stated_->size()));
  Observed counts = search.evaluate(data, search.favoured(data, stated_->to_fitted(signal)))
                        .means.get(0, stated_->size());
  for (double& count : counts) count = count > 1e-30 ? count : 0;
  return counts;
}

ExpectedLimits Solver::expected_limits(const std::optional<Observed>& observed,
                                       const std::vector<double>& scores) {
  if (method_.traits.calibrated) model_->require_whole_sidebands();
  FitContext fits = context(observed ? *observed : asimov_counts(0), entry(Method::profile),
                            route(Task::p_value).engine);
  ExpectedLimits expected{{}, remarks_on(fits, {fits.profile().at(0)})};
  for (const double score : scores) {
    const Estimate limit =
        method_.traits.calibrated
            ? calibrated_expected_limit(fits, score)
            : Estimate{fits.of_units(expected_asymptotic_units(fits, score).ends().high), 0};
    expected.limits.push_back(
        {model_->to_signal(limit.value), limit.error * model_->signal_slope(0)});
    if (observed && score == 0) remark_on_null_minima(expected.remarks, fits, limit.value);
  }
  return expected;
}

void check_fitted_counts(const Model& model, const std::vector<double>& observed) {
  check_counts(model, entry(Method::profile), observed);
}

}  // namespace polestat::detail
