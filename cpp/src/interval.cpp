#include <algorithm>
#include <cmath>
#include <polestat/interval.hpp>

#include "numerics/parallel.hpp"
#include "orderings/monotone.hpp"
#include "orderings/poisson_interval.hpp"
#include "solver.hpp"

namespace polestat {
namespace detail {
namespace {

/// The share of a Gaussian that is cut off at zero; 0 for other shapes.
double cut_share(const Parameter& parameter) {
  return parameter.shape ? parameter.shape->cut_share() : 0;
}

/// Whether the background alone gives so few events less than 5 % of the time.
bool is_deficit(Analysis& analysis, Count observed) {
  const Setup& setup = analysis.setup();
  const double mean = setup.mean_background();
  const double spread = setup.background_variance();
  const double shortfall = (mean - real(observed) - 0.5) / std::sqrt(mean + spread);
  // For any shape up to 30 % wide, 5 % lies between these numbers of standard deviations.
  const bool mild = spread <= square(0.3 * mean);
  if (!(shortfall > (mild ? 1.25 : 0))) return false;
  if (mild && shortfall > 1.7) return true;
  return analysis.source().log_background_at_most(observed) < std::log(0.05);
}

}  // namespace

Accepted Solver::accept(Analysis& analysis, Selection selection, const Query& query) const {
  Accepted accepted = method_.interval(analysis, method_, query);
  if (!options_.monotone) return accepted;
  const auto upper_of = [](const Accepted& found) {
    return found.segments.empty() ? 0 : found.segments.back().high;
  };
  const auto upper_at = [&](double background) {
    const Setup other{{background, nullptr}, setup_.efficiency, {1, nullptr}, 0};
    Analysis moved(draws_ ? draws_->source(other, selection)
                          : quadrature_source(other, precision_));
    return upper_of(method_.interval(moved, method_, {query.observed, query.alpha}));
  };
  const double plain = upper_of(accepted);
  const double background = setup_.mean_background();
  accepted.add(plain, setup_.known() ? monotone_upper_limit(background, query, plain)
                                     : highest_upper_limit(upper_at, background));
  return accepted;
}

Interval Solver::interval(double observed) {
  check_count(setup_, "observed", observed, purpose_.ensemble);
  const double gain = setup_.efficiency.mean();
  const Query query{floor_count(observed), 1 - options_.cl, purpose_.ceiling * gain};
  const Accepted accepted = accept(analysis_, {}, query);
  const auto& segments = accepted.segments;
  Interval result;
  result.lower = segments.empty() ? not_a_number : segments.front().low / gain;
  result.upper = segments.empty() ? not_a_number : segments.back().high / gain;
  if (purpose_.ensemble) return result;
  for (std::size_t i = 1; i < segments.size(); ++i) {
    result.gaps.push_back({segments[i - 1].high / gain, segments[i].low / gain});
  }
  if (draws_) add_errors(result, query);
  add_notes(result, query);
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
    const auto segments = accept(analysis, {half}, query).segments;
    // An interval becomes empty by shrinking to zero.
    lower += square((segments.empty() ? 0 : segments.front().low / gain) - result.lower);
    upper += square((segments.empty() ? 0 : segments.back().high / gain) - result.upper);
  }
  result.lower_error = std::sqrt(lower / Draws::halves);
  result.upper_error = std::sqrt(upper / Draws::halves);
}

void Solver::add_notes(Interval& result, const Query& query) {
  const auto note_if = [&](bool holds, Note note) {
    if (holds) result.notes.push_back(note);
  };
  note_if(result.is_empty(), Note::empty);
  note_if(!result.gaps.empty(), Note::gaps);
  note_if(is_deficit(analysis_, query.observed), Note::deficit);
  // Efficiencies near zero fit any signal, so they use up a part of the 1 - cl that may be lost.
  note_if(cut_share(setup_.efficiency) > 0.05 * query.alpha, Note::efficiency_cut);
  // Cutting off 5 % raises the mean by a tenth of the width.
  note_if(!setup_.known_background() && std::max(cut_share(setup_.background),
                                                 cut_share(setup_.background_efficiency)) > 0.05,
          Note::background_cut);
  note_if(result.upper == infinity, Note::unbounded);
  // Conditioning makes the observed count the highest that the background can give.
  if (method_.traits.conditioned && result.lower > 0) {
    const double fewer = query.observed > 0
                             ? analysis_.source().log_background_at_most(query.observed - 1)
                             : -infinity;
    note_if(-std::expm1(fewer) > query.alpha, Note::no_excess);
  }
}

}  // namespace detail

bool Interval::is_empty() const { return detail::is_nan(upper); }
bool Interval::contains(double signal) const { return lower <= signal && signal <= upper; }

std::string_view describe(Note note) {
  switch (note) {
    case Note::empty:
      return "The interval is empty: this method accepts no signal, not even zero. rw and cls "
             "always give a limit.";
    case Note::gaps:
      return "The accepted signals have gaps. The interval spans them, from the lowest accepted "
             "signal to the highest.";
    case Note::deficit:
      return "The count is far below the background (it is this low less than 5 % of the time). "
             "Check the background, and quote the sensitivity beside the limit.";
    case Note::efficiency_cut:
      return "The Gaussian efficiency is cut at zero, and values near zero drive the upper limit. "
             "Check whether a log-normal or a gamma describes it better.";
    case Note::background_cut:
      return "A Gaussian in the background is cut at zero, which raises its mean above the stated "
             "value. Check whether a gamma or a sideband describes it better.";
    case Note::unbounded:
      return "The upper limit is infinite: an efficiency of zero fits well enough, so the "
             "likelihood never falls far enough.";
    case Note::prior_cutoff:
      return "The posterior is improper, because the efficiency can be zero. Cutting the prior off "
             "anywhere from 1e2 to 1e6 times the limit changes it by less than 0.1 %.";
    case Note::no_excess:
      return "The lower limit is above zero only because of the conditioning, and is no evidence "
             "of a signal: the background alone gives this count too often. See the significance.";
  }
  return "";
}

Interval interval(double observed, const Experiment& experiment, const Options& options) {
  return detail::Solver(experiment, options).interval(observed);
}

std::vector<Interval> intervals(const std::vector<Search>& searches, const Options& options,
                                unsigned threads) {
  std::vector<Interval> results(searches.size());
  detail::parallel_ranges(searches.size(), threads, [&](std::size_t first, std::size_t last) {
    if (options.poll) options.poll();
    for (std::size_t i = first; i < last; ++i) {
      results[i] = interval(searches[i].observed, searches[i].experiment, options);
    }
  });
  return results;
}

}  // namespace polestat
