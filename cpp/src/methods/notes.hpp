// What could mislead the reader of an interval. A new note is an entry of `Note` and a row here.
#pragma once

#include <polestat/interval.hpp>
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

/// Adds the notes that hold for this result of several channels, or of one.
void add_notes(Interval& result, Joint& joint);
void add_notes(Interval& result, Analysis& analysis, const MethodEntry& method, const Query& query);

}  // namespace polestat::detail
