#include "methods/notes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "likelihood/covariance.hpp"
#include "methods/best_fit.hpp"
#include "numerics/special.hpp"

namespace polestat {
namespace detail {
namespace {

/// Those that the limits alone call for.
void add_limit_notes(Interval& result) {
  if (result.is_empty()) result.notes.push_back(Note::empty);
  if (!result.gaps.empty()) result.notes.push_back(Note::gaps);
  if (result.upper == infinity) result.notes.push_back(Note::unbounded);
}

/// Whether the background alone gives so few events less than 5 % of the time.
bool is_deficit(Analysis& analysis, Count observed) {
  const Setup& setup = analysis.setup();
  const double mean = setup.background.mean;
  const double spread = square(setup.background.deviation());
  const double shortfall = (mean - real(observed) - 0.5) / std::sqrt(mean + spread);
  // For any regular shape up to 30 % wide, 5 % lies between these numbers of standard deviations.
  const bool mild = setup.background.regular && spread <= square(0.3 * mean);
  if (!(shortfall > (mild ? 1.25 : 0))) return false;
  if (mild && shortfall > 1.7) return true;
  // A likelihood method can take experiments that are too much for the quadrature.
  if (!analysis.has_integrator()) return shortfall > 1.645;
  return analysis.integrator().log_background_at_most(observed) < std::log(0.05);
}

/// The same by the asymptotic distribution of the likelihood ratio.
bool is_deficit(FitContext& context, double limit) {
  // An averaging method can take models that have no likelihood, or whose fit fails.
  const auto& correlations = context.model.correlations;
  const auto has_pull = [&](std::size_t p) {
    const Constraint* by_pull = context.model.parameters[p].shape.constraint->by_pull();
    return by_pull != nullptr && by_pull->auxiliary().is_normal();
  };
  for (const Correlation& link : correlations) {
    if (context.model.parameters[link.parameter].element.matrix) continue;
    if (!has_pull(link.pair().first) || !has_pull(link.parameter)) return false;
  }
  const Fit& best = context.profile().minima().front();
  if (!best.has_converged || best.signal() > 0) return false;
  const double signal = limit > 1 && limit < infinity ? context.profile().fitted_near(limit) : 1;
  Asymptotic& asymptotic = context.asymptotic();
  return context.profile().reached_statistic(signal, true).error == 0 &&
         asymptotic.asimov().reached_statistic(signal, true).error == 0 &&
         asymptotic.deficit(signal) > 1.645;
}

/// Where the sums of benchmarks/least_coverage.py, and their like for Gaussians, fall below 0.88.
bool may_undercover(const Yield& background, const Spread& spread, Method method) {
  const double level = nominal(background);
  // Averaging over a background that cannot be negative raises it, and so lowers the limits.
  const double raised = spread.mean - level;
  if (method == Method::fc) return raised > 0.6 + (1.1 * level);
  if (method == Method::cls) return raised > 0.35 + (0.62 * level);
  if (method != Method::profile) return false;
  // A count's relative width is that wide for three events or fewer.
  const bool few = spread.relative_width > 0.499 && !spread.reaches_zero;
  return level < 2 || few || (spread.deviation() < 0.25 && level <= 12);
}

/// What this signal adds to each channel, with the nuisance parameters at their nominal values.
std::vector<double> signal_events(const FitContext& context, double signal) {
  const Model& model = context.model;
  std::vector<double> events;
  if (model.interests == 0) {
    for (const NominalChannel& channel : model.nominal)
      events.push_back(std::min(signal, 1e30) / model.gain() * channel.efficiency);
    return events;
  }
  GlobalSearch search(context.likelihood(), &context.options.poll);
  const Data data = context.likelihood().data(context.counts);
  const auto means_at = [&](double value) {
    return search.evaluate(data, search.favoured(data, value)).means.get(0, model.size());
  };
  events = means_at(std::min(signal, 1e30));
  const std::vector<double> without = means_at(0);
  for (std::size_t c = 0; c < events.size(); ++c) events[c] = std::abs(events[c] - without[c]);
  return events;
}

/// Each channel's share of what the counts tell about this signal.
std::vector<double> information_shares(const FitContext& context,
                                       const std::vector<double>& backgrounds, double signal) {
  std::vector<double> shares = signal_events(context, signal);
  for (std::size_t c = 0; c < shares.size(); ++c)
    shares[c] = square(shares[c]) / (shares[c] + backgrounds[c] + 1e-100);
  const double total = std::accumulate(shares.begin(), shares.end(), 1e-300);
  for (double& share : shares) share /= total;
  return shares;
}

/// The same if most of that information comes from channels that may.
bool may_undercover(const FitContext& context, Method method, double signal) {
  const Model& model = context.model;
  if (method != Method::fc && method != Method::cls && method != Method::profile) return false;
  std::vector<double> backgrounds;
  backgrounds.reserve(model.size());
  for (const NominalChannel& channel : model.nominal) backgrounds.push_back(channel.background);
  const std::vector<double> shares = information_shares(context, backgrounds, signal);
  // Several channels of equal weight count as their sum, which smooths the steps of any one.
  const auto main =
      static_cast<std::size_t>(std::max_element(shares.begin(), shares.end()) - shares.begin());
  if (shares[main] < 0.6 || (method == Method::profile && backgrounds[main] > 12)) return false;
  // The spread of a product takes its factors to be independent, and to have a mean above zero.
  const bool has_spread =
      model.can_be_written_out() &&
      (method != Method::profile || context.likelihood().polynomial_parameters.empty());
  const Yield background =
      has_spread ? model.channel(main).background : Yield{Term{backgrounds[main]}};
  return may_undercover(background, spread_of(background), method);
}

/// Below this many events, a count is far from Gaussian.
constexpr double few = 10;
/// Below this many, the tie with the observed count is worth 5 % of a limit, or 0.1 sigma.
constexpr double few_if_tied = 25;

bool is_small_count(const Parameter& parameter) {
  const Auxiliary auxiliary = parameter.auxiliary();
  return auxiliary.is_count() && auxiliary.datum < few;
}

/// Whether over a tenth of the information on this signal comes from channels with fewer background
/// events than this.
bool has_sparse_channels(FitContext& context, double signal, double enough) {
  const std::vector<double>& backgrounds = context.profile().fit_at(0).means;
  const std::vector<double> shares = information_shares(context, backgrounds, signal);
  double sparse = 0;
  for (std::size_t c = 0; c < shares.size(); ++c) sparse += backgrounds[c] < enough ? shares[c] : 0;
  return sparse > 0.1;
}

/// The variance that the small auxiliary counts give an estimate of the signal, over that which the
/// channels' counts give it. The estimate weights a channel by s / (s + b).
double small_count_variance(FitContext& context, double signal) {
  const Likelihood& likelihood = context.likelihood();
  std::vector<std::size_t> sparse;
  for (std::size_t p = 0; p < likelihood.signal(); ++p) {
    if (is_small_count(context.model.parameters[p])) sparse.push_back(p);
  }
  if (sparse.empty()) return 0;
  Point point = context.profile().fit_at(0).parameters;
  point.back() = context.model.interests > 0 ? signal : std::clamp(signal, 1.0, 1e30);
  const BatchFitter& there = context.search().evaluate(context.profile().data(), point);
  const Sparsity& sparsity = likelihood.jacobian;
  std::vector<double> weights(sparsity.row_count);
  double of_channels = 0;
  const Span of_signal = sparsity.column(likelihood.signal());
  for (Index i = of_signal.first; i < of_signal.end; ++i) {
    const double events = there.jacobian(i, 0) * point.back();
    const double mean = there.means(sparsity.rows[i], 0);
    if (events <= 0 || mean <= 0) continue;
    weights[sparsity.rows[i]] = events / mean;
    of_channels += square(events) / mean;
  }
  double of_auxiliaries = 0;
  for (const std::size_t p : sparse) {
    double slope = 0;
    for (Index i = sparsity.column(p).first; i < sparsity.column(p).end; ++i)
      slope += weights[sparsity.rows[i]] * there.jacobian(i, 0);
    // A correlated count is fitted by its pull. A count of zero has the error of a count of one.
    const bool is_pull = likelihood.parameters[p].auxiliary.is_normal();
    of_auxiliaries += square(slope) * (is_pull ? 1 : std::max(point[p], 1.0));
  }
  return of_auxiliaries / (of_channels + 1e-300);
}

/// Whether the counts that decide a limit at this signal are too small for asymptotic formulae.
/// docs/methods.md has the comparisons with cls-profile that these numbers come from.
bool has_few_events(FitContext& context, double signal) {
  constexpr double most_auxiliary_variance = 0.3;
  // Without a measurement that blurs the outcomes, their ties keep the formulae off for longer.
  const auto first = context.model.parameters.begin();
  const bool has_ties = std::all_of(
      first, first + static_cast<std::ptrdiff_t>(context.model.nuisances()), is_small_count);
  return has_sparse_channels(context, signal, has_ties ? few_if_tied : few) ||
         small_count_variance(context, signal) > most_auxiliary_variance;
}

/// The share of a Gaussian, or an asymmetric one, that is cut off at zero.
double cut_share(const Factor& factor) {
  const Constraint& constraint = *factor.shape.constraint;
  const bool is_cut = constraint.auxiliary().is_normal() && !constraint.has_stated_range();
  return is_cut && constraint.range().low > -9 ? normal_cdf(constraint.range().low) : 0;
}

void add_cut_notes(Interval& result, const Model& model, double alpha) {
  double in_background = 0;
  double in_efficiency = 0;
  // The least over the samples of signal. Only if all can vanish does that fit any signal.
  double in_every_signal = 1;
  for (const Sample& sample : model.samples) {
    double share = 0;
    for_each_factor(sample.scale, [&](const Factor& factor) {
      // A covariance has no other shape to offer for a background, and no mean that a cut raises.
      if (sample.is_signal || !model.parameters[factor.parameter].element.matrix)
        share = std::max(share, cut_share(factor));
    });
    double& largest = sample.is_signal ? in_efficiency : in_background;
    largest = std::max(largest, share);
    if (sample.is_signal) in_every_signal = std::min(in_every_signal, share);
  }
  // Efficiencies near zero use up a part of the 1 - cl that may be lost. Cutting off 5 % raises the
  // mean by a tenth of the width.
  if (in_every_signal > 0.05 * alpha || in_efficiency > 0.05)
    result.notes.push_back(Note::efficiency_cut);
  if (in_background > 0.05) result.notes.push_back(Note::background_cut);
}

/// Whether a calibrated method gives a signal more than this p-value if the parameters are known,
/// both at their fitted values and at their nominal ones.
bool is_likelier_if_known(FitContext& context, const MethodEntry& method, double signal,
                          double p_value) {
  // The known model is linear in the usual signal.
  if (method.is_accepted == nullptr || context.model.parameters.empty() ||
      context.model.interests > 0 ||
      !has_sparse_channels(context, std::max(signal, 1.0), few_if_tied))
    return false;
  Options options = context.options;
  options.cl = 1 - p_value;
  const double stated = signal / context.model.gain();
  const auto is_likelier = [&](const std::vector<NominalChannel>& yields) {
    // The sums refuse CLs after a deficit whose NLL is about 25, and a note must not fail a result.
    constexpr double deepest_deficit = 20;
    const double count = context.counts.front();
    const double expected = std::max(yields.front().background, count);
    if (method.traits.upper_only && yields.size() == 1 &&
        poisson_deviance(count, expected) > deepest_deficit)
      return false;
    std::vector<Channel> channels;
    channels.reserve(yields.size());
    for (std::size_t c = 0; c < yields.size(); ++c) {
      const double efficiency = std::max(yields[c].efficiency, 0.0);
      const double background = std::max(yields[c].background, 0.0);
      if (context.counts[c] > 0 && background + (stated * efficiency) == 0) return false;
      channels.push_back({{Term{efficiency}}, {Term{background}}});
    }
    const Model known = context.model.with_channels(std::move(channels));
    PreparedModel prepared(known, options.poll);
    FitContext other(prepared, context.counts, options,
                     pick_engine(known, nullptr, method, Task::p_value).engine, true);
    return method.is_accepted(other, method, stated * known.gain());
  };
  return is_likelier(fitted_yields(context, context.profile().best())) &&
         is_likelier(context.model.nominal);
}

/// The parameter in which two fits differ most, in its errors before the fit or else in its size.
std::size_t most_different(const Likelihood& likelihood, const Fit& one, const Fit& other) {
  std::vector<double> distances;
  for (std::size_t p = 0; p < likelihood.signal(); ++p) {
    const double a = one.parameters[p];
    const double b = other.parameters[p];
    const double error = prefit_error(likelihood.parameters[p], false);
    distances.push_back(std::abs(a - b) / (error > 0 ? error : std::hypot(a, b, 1e-100)));
  }
  return static_cast<std::size_t>(std::max_element(distances.begin(), distances.end()) -
                                  distances.begin());
}

}  // namespace

const std::vector<NoteEntry>& notes() {
  static const auto* const table = new std::vector<NoteEntry>{
      {Note::empty, "empty interval",
       "The interval is empty: this method accepts no signal, not even zero. rw and cls "
       "always give a limit."},
      {Note::gaps, "has gaps",
       "The accepted signals have gaps. The interval spans them, from the lowest accepted "
       "signal to the highest."},
      {Note::deficit, "count far below background",
       "The count is far below the background (it is this low less than 5 % of the time). "
       "Check the background, and quote the sensitivity beside the limit."},
      {Note::efficiency_cut, "efficiency cut at zero",
       "The Gaussian efficiency is cut at zero, and values near zero drive the upper limit. "
       "Check whether a log-normal or a gamma describes it better."},
      {Note::background_cut, "background cut at zero",
       "A Gaussian in the background is cut at zero, which raises its mean above the stated "
       "value. Check whether a gamma or a sideband describes it better."},
      {Note::unbounded, "infinite upper limit",
       "The upper limit is infinite: an efficiency of zero fits well enough, so the "
       "likelihood never falls far enough."},
      {Note::prior_cutoff, "improper posterior",
       "The posterior is improper, because the efficiency can be zero. Cutting the prior off "
       "anywhere from 1e2 to 1e6 times the limit changes it by less than 0.1 %."},
      {Note::no_excess, "lower limit without an excess",
       "The lower limit is above zero only because of the conditioning, and is no evidence "
       "of a signal: the background alone gives this count too often. See the significance."},
      {Note::few_events, "too few events for the formulae",
       "The counts are too small for the asymptotic formulae, whose limit can then be too tight "
       "by 15 % or more. cls-profile needs no approximation."},
      {Note::undercovers, "may undercover",
       "With such a background this method can undercover by more than two points at 90 %. "
       "berger-boos always covers."},
      {Note::at_bound, "parameter at a bound",
       "A fit ends with a parameter at a bound of its range, so the result depends on that "
       "bound. Check that it is meant."},
      {Note::large_pull, "parameter pulled by over five sigma",
       "A fit pulls a parameter by more than five sigma, so the model does not describe the counts "
       "there. Check its uncertainty."},
      {Note::lowered, "undercovers: limit lowered by an uncertainty",
       "The upper limit is lower than it would be without the uncertainties. With few events, they "
       "break the ties between outcomes of the same counts, and the method then undercovers: at "
       "90 %, fc-profile covers as little as 84 %. The limit of cls or berger-boos does not fall "
       "for that reason."},
      {Note::null_minima, "two fits without a signal",
       "The fit without a signal has two nearly equal minima, which differ in the sensitivity that "
       "they give. The result rests on the lower one, so a small change of the counts can make it "
       "jump. Check the parameter that tells them apart."},
      {Note::raised, "p-value lowered by an uncertainty",
       "The p-value is lower, and so the significance higher, than it would be without the "
       "uncertainties. With few events, they break the ties between outcomes of the same counts, "
       "and the method then rejects too often. The p-value of fc or cls does not fall for that "
       "reason."},
      {Note::pieces, "several pieces",
       "The accepted values are several pieces. Quote them all: the lower and the upper limit span "
       "the rejected values between them too."},
      {Note::infinite_end, "infinite end",
       "The data do not bound the parameter of interest on one side or on both, so the interval "
       "has an infinite end."},
      {Note::range_end, "ends at its range",
       "The interval reaches an end of the range of the parameter of interest, and would go on "
       "without it. Check that the range is meant."},
      {Note::nonlinear, "formulae may fail: not linear",
       "The yields are not linear in a parameter of interest, and the asymptotic formulae can then "
       "undercover, or miss a whole piece of the set. fc-profile does not rely on them."},
  };
  return *table;
}

std::vector<Remark> remarks_on(const FitContext& context, const std::vector<Fit>& fits) {
  std::vector<Remark> remarks;
  const auto name_where = [&](Note note, const auto& holds) {
    std::vector<std::size_t> named;
    for (std::size_t p = 0; p < context.model.nuisances(); ++p) {
      const auto holds_in = [&](const Fit& fit) {
        return holds(context.likelihood().parameters[p], fit.parameters[p]);
      };
      if (std::any_of(fits.begin(), fits.end(), holds_in)) named.push_back(p);
    }
    if (named.empty()) return;
    const std::vector<std::string> labels = context.model.labels();
    std::string names;
    constexpr std::size_t most = 10;
    for (std::size_t i = 0; i < std::min(named.size(), most); ++i)
      names += (i > 0 ? ", " : "") + labels[named[i]];
    if (named.size() > most) names += " and " + std::to_string(named.size() - most) + " more";
    remarks.push_back({note, names});
  };
  name_where(Note::at_bound, is_at_bound);
  name_where(Note::large_pull, [](const Likelihood::Parameter& parameter, double value) {
    return std::abs(pull_of(parameter, value).value) > 5;
  });
  return remarks;
}

void remark_on_null_minima(std::vector<Remark>& remarks, FitContext& context, double signal) {
  // Within this of the lowest NLL, a minimum is less than one sigma worse.
  constexpr double nearly_equal = 0.5;
  // An expected limit changes by about the same factor as the separation.
  constexpr double noticeable = 1.05;
  // A large likelihood can have hundreds, and each takes a fit.
  constexpr std::size_t most_compared = 8;
  if (context.model.parameters.empty() || !(signal > 0 && signal < infinity)) return;
  const std::vector<Fit>& minima = context.profile().minima_without_signal();
  // By how many sigma the Asimov data of a minimum tell the signal from none.
  const auto separation = [&](const Fit& fit) {
    const Fit tested =
        context.search().in_same_valley(asimov_data(context.likelihood(), fit), fit, signal);
    return std::sqrt(2 * std::max(tested.nll, 0.0));
  };
  std::optional<double> of_lowest;
  for (std::size_t i = 1; i < std::min(minima.size(), 1 + most_compared); ++i) {
    if (minima[i].nll > minima.front().nll + nearly_equal) return;
    if (!of_lowest) of_lowest = separation(minima.front());
    const auto [less, more] = std::minmax({*of_lowest, separation(minima[i])});
    if (more < (noticeable * less) + 1e-3) continue;
    const std::size_t p = most_different(context.likelihood(), minima.front(), minima[i]);
    return remarks.push_back({Note::null_minima, context.model.labels()[p]});
  }
}

bool is_lowered_by_ties(FitContext& context, const MethodEntry& method, double signal,
                        Estimate p_value) {
  const double clearly_more = (1.1 * p_value.value) + (3 * p_value.error);
  // Below 1e-14, a double cannot hold the confidence level. Above one half, nothing is rejected.
  return clearly_more > 1e-14 && clearly_more < 0.5 &&
         is_likelier_if_known(context, method, signal, clearly_more);
}

std::vector<Remark> remarks_on_interests(FitContext& context, const MethodEntry& method) {
  std::vector<Remark> remarks = remarks_on(context, {context.profile().best()});
  const auto& curved = context.likelihood().polynomial_parameters;
  if (method.traits.fractional && !curved.empty() && curved.back() >= context.model.nuisances())
    remarks.push_back({Note::nonlinear, {}});
  return remarks;
}

void add_notes(NotedInterval& result, FitContext& context, const MethodEntry& method,
               Analysis* analysis) {
  const auto note_if = [&](bool holds, Note note) {
    if (holds) result.notes.push_back(note);
  };
  const Model& model = context.model;
  if (model.interests > 0) {
    result.remarks = remarks_on_interests(context, method);
    for (const Remark& remark : result.remarks) result.notes.push_back(remark.note);
    const auto is_at = [&](double end, double bound) {
      return is_finite(end) && end != 0 && end == model.to_signal(bound);
    };
    const auto [low, high] = context.likelihood().signals;
    note_if(method.method == Method::cls_asymptotic && is_finite(result.upper) &&
                has_few_events(context, model.to_fitted(result.upper)),
            Note::few_events);
    note_if(!result.gaps.empty(), Note::pieces);
    note_if(!is_finite(result.upper - result.lower), Note::infinite_end);
    note_if(is_at(result.lower, low) || is_at(result.upper, high), Note::range_end);
    return;
  }
  const double limit = result.upper * model.gain();
  const Count count = floor_count(context.counts.front());
  const Setup* setup = analysis != nullptr ? &analysis->setup() : nullptr;
  // A closed form has no stated ranges, and no pull of five sigma without a deficit to match.
  const bool has_fits =
      !method.traits.integrates && (context.engine != Engine::closed_form || setup == nullptr ||
                                    context.counts.front() + 12 < setup->background.mean);
  if (has_fits) {
    std::vector<Fit> fits{context.profile().best()};
    if (limit > 0 && limit < infinity)
      fits.push_back(context.profile().at(context.profile().fitted_near(limit)));
    if (method.traits.upper_only) fits.push_back(context.profile().at(0));
    result.remarks = remarks_on(context, fits);
    if (method.traits.upper_only) remark_on_null_minima(result.remarks, context, limit);
  }
  note_if(method.method == Method::cls_asymptotic && has_few_events(context, limit),
          Note::few_events);
  add_limit_notes(result);
  // A long tail of a prior moves its mean, but means nothing to a likelihood method.
  const bool by_priors =
      setup != nullptr && !model.has_covariance() &&
      (method.traits.integrates || setup->background.mean < 10 + (2 * model.nominal[0].background));
  note_if(by_priors ? is_deficit(*analysis, count) : is_deficit(context, limit), Note::deficit);
  add_cut_notes(result, model, context.alpha);
  if (result.lower * (setup != nullptr ? setup->efficiency.mean : model.gain()) < 10) {
    note_if(setup != nullptr
                ? may_undercover(setup->channel().background, setup->background, method.method)
                : may_undercover(context, method.method, limit),
            Note::undercovers);
  }
  // Conditioning makes the observed count the highest that the background can give.
  if (analysis != nullptr && method.traits.conditioned && result.lower > 0) {
    const double fewer =
        count > 0 ? analysis->integrator().log_background_at_most(count - 1) : -infinity;
    note_if(-std::expm1(fewer) > context.alpha, Note::no_excess);
  }
  for (const Remark& remark : result.remarks) result.notes.push_back(remark.note);
  const double clearly_higher = (1.01 * limit) + (3 * result.upper_error * model.gain());
  note_if(is_likelier_if_known(context, method, clearly_higher, context.alpha), Note::lowered);
}

void add_notes(NotedTest& result, FitContext& context, const MethodEntry& method, double signal) {
  if (method.traits.integrates) return;
  std::vector<Fit> fits{context.profile().best()};
  // A signal that is far from the data pulls parameters far, which says nothing of the model.
  if (result.p_value > least_resolved_p_value) fits.push_back(context.profile().at(signal));
  if (method.traits.upper_only) fits.push_back(context.profile().at(0));
  result.remarks = remarks_on(context, fits);
  if (method.method == Method::cls_asymptotic && has_few_events(context, signal))
    result.notes.push_back(Note::few_events);
  if (method.traits.upper_only) remark_on_null_minima(result.remarks, context, signal);
  if (is_lowered_by_ties(context, method, signal, {result.p_value, result.error}))
    result.notes.push_back(Note::raised);
  for (const Remark& remark : result.remarks) result.notes.push_back(remark.note);
}

}  // namespace detail

std::string_view describe(Note note) {
  const auto at = static_cast<std::size_t>(note);
  return at < detail::notes().size() ? detail::notes()[at].sentence : "";
}

}  // namespace polestat
