#pragma once

#include <cstdint>
#include <polestat/experiment.hpp>
#include <polestat/options.hpp>
#include <string_view>
#include <utility>
#include <vector>

namespace polestat {

/// Something about a result that could mislead its reader.
enum class Note : std::uint8_t {
  empty,
  gaps,
  deficit,
  efficiency_cut,
  background_cut,
  unbounded,
  prior_cutoff,
  no_excess,
  few_events,
  undercovers,
  at_bound,
  large_pull,
  lowered,
  null_minima,
  raised,
  pieces,
  infinite_end,
  range_end,
  nonlinear,
};

/// The note as a sentence.
std::string_view describe(Note note);

/// Signals between the limits that the method rejects.
struct Gap {
  double lower;
  double upper;
};

struct Interval {
  /// The lowest and the highest accepted signal. Both are NaN if none is accepted.
  double lower = 0.0;
  double upper = 0.0;
  /// Standard errors from random draws; zero without them.
  double lower_error = 0.0;
  double upper_error = 0.0;
  std::vector<Gap> gaps;
  std::vector<Note> notes;

  // Compiled with the library, because a host's -ffast-math would remove their tests for NaN.
  [[nodiscard]] bool is_empty() const;
  /// The accepted ranges: those between the limits that are no gaps.
  [[nodiscard]] std::vector<std::pair<double, double>> pieces() const;
  /// Whether the signal lies between the limits, ends and gaps included.
  [[nodiscard]] bool contains(double signal) const;
};

/// The confidence interval for the signal, to a relative 1e-6 or with its errors. `observed` is
/// whole, except for profile and cls-asymptotic. Throws `std::invalid_argument` for bad values, and
/// `AccuracyError` rather than be less accurate.
Interval interval(double observed, const Experiment& experiment, const Options& options = {});

struct Search {
  double observed;
  Experiment experiment;
};

/// An interval for each search. `threads` = 0 uses every CPU that the process is allowed.
std::vector<Interval> intervals(const std::vector<Search>& searches, const Options& options = {},
                                unsigned threads = 0);

}  // namespace polestat
