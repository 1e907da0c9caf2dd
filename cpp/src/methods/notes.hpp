// What could mislead the reader of an interval. A new note is an entry of `Note` and a row here.
#pragma once

#include <polestat/interval.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "methods/method.hpp"

namespace polestat::detail {

struct NoteEntry {
  Note note;
  /// A few words, for a row of a table.
  std::string_view label;
  std::string_view sentence;
};

/// In the order of `Note`.
const std::vector<NoteEntry>& notes();

/// A note, and the parameters that it is about, if any.
struct Remark {
  Note note;
  std::string names;
};

struct NotedInterval : Interval {
  std::vector<Remark> remarks;
};

struct NotedTest : HypoTest {
  std::vector<Remark> remarks = {};
};

/// On the parameters that any of these fits leaves at a bound or pulls far.
std::vector<Remark> remarks_on(const FitContext& context, const std::vector<Fit>& fits);
/// Adds a remark if the fit without a signal has a second minimum that is nearly as low, and with
/// which this signal would be clearly easier or harder to exclude.
void remark_on_null_minima(std::vector<Remark>& remarks, FitContext& context, double signal);
/// Whether a signal's calibrated p-value is clearly lower than it would be with known parameters.
bool is_lowered_by_ties(FitContext& context, const MethodEntry& method, double signal,
                        Estimate p_value);

/// Those of any result of a model that has parameters of interest.
std::vector<Remark> remarks_on_interests(FitContext& context, const MethodEntry& method);

/// Adds the notes that hold for this result. The analysis is given for one channel.
void add_notes(NotedInterval& result, FitContext& context, const MethodEntry& method,
               Analysis* analysis);
void add_notes(NotedTest& result, FitContext& context, const MethodEntry& method, double signal);

}  // namespace polestat::detail
