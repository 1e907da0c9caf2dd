#include "methods/notes.hpp"

#include <algorithm>
#include <cmath>

#include "methods/asymptotic.hpp"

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
  if (!analysis.has_source()) return shortfall > 1.645;
  return analysis.source().log_background_at_most(observed) < std::log(0.05);
}

/// The same for several channels, by the asymptotic distribution of their likelihood ratio.
bool is_deficit(Joint& joint, double signal) {
  try {
    return joint.profile().best().signal() == 0 && Asymptotic(joint).shortfall(signal) > 1.645;
  } catch (const AccuracyError&) {
    // An averaging method can take models that have no likelihood.
    return false;
  }
}

/// Where the sums of benchmarks/least_coverage.py, and their like for Gaussians, fall below 0.88.
bool may_undercover(const Setup& setup, Method method) {
  const double level = nominal(setup.channel().background);
  // Averaging over a background that cannot be negative raises it, and so lowers the limits.
  const double raised = setup.background.mean - level;
  if (method == Method::fc) return raised > 0.6 + (1.1 * level);
  if (method == Method::cls) return raised > 0.35 + (0.62 * level);
  if (method != Method::profile) return false;
  // A count's relative width is that wide for three events or fewer.
  const bool few = setup.background.relative_width > 0.499 && !setup.background.reaches_zero;
  return level < 2 || few || (setup.background.deviation() < 0.25 && level <= 12);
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
       "berger-boos always covers, and fc-profile and cls-profile come close."},
  };
  return *table;
}

void add_notes(Interval& result, Joint& joint) {
  add_limit_notes(result);
  const double events = result.upper * joint.model.gain();
  if (is_deficit(joint, events > 1 && events < infinity ? events : 1))
    result.notes.push_back(Note::deficit);
}

void add_notes(Interval& result, Analysis& analysis, const MethodEntry& method,
               const Query& query) {
  const Setup& setup = analysis.setup();
  const auto note_if = [&](bool holds, Note note) {
    if (holds) result.notes.push_back(note);
  };
  add_limit_notes(result);
  note_if(is_deficit(analysis, query.observed), Note::deficit);
  // Efficiencies near zero fit any signal, so they use up a part of the 1 - cl that may be lost.
  note_if(setup.efficiency.reaches_zero && setup.efficiency.cut_share > 0.05 * query.alpha,
          Note::efficiency_cut);
  // Cutting off 5 % raises the mean by a tenth of the width.
  note_if(setup.background.cut_share > 0.05, Note::background_cut);
  note_if(result.lower * setup.efficiency.mean < 10 && may_undercover(setup, method.method),
          Note::undercovers);
  // Conditioning makes the observed count the highest that the background can give.
  if (method.traits.conditioned && result.lower > 0) {
    const double fewer = query.observed > 0
                             ? analysis.source().log_background_at_most(query.observed - 1)
                             : -infinity;
    note_if(-std::expm1(fewer) > query.alpha, Note::no_excess);
  }
}

}  // namespace detail

std::string_view describe(Note note) {
  const auto at = static_cast<std::size_t>(note);
  return at < detail::notes().size() ? detail::notes()[at].sentence : "";
}

}  // namespace polestat
