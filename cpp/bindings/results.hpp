// The results of array calls, for one channel and for several.
#pragma once

#include "run.hpp"

namespace polestat::python {

/// A bit for each note, at its place in `Note`.
using NoteBits = std::uint32_t;

inline NoteBits note_bits(const Interval& result) {
  NoteBits bits = 0;
  for (const Note note : result.notes) bits |= NoteBits{1} << static_cast<unsigned>(note);
  return bits;
}

/// A row and two numbers, for what few rows have.
using Entry = std::array<double, 3>;

inline Array to_table(std::vector<Entry> entries) {
  std::sort(entries.begin(), entries.end());
  Array table({static_cast<py::ssize_t>(entries.size()), py::ssize_t{3}});
  double* cell = table.mutable_data();
  for (const Entry& entry : entries) cell = std::copy(entry.begin(), entry.end(), cell);
  return table;
}

struct Intervals {
  explicit Intervals(std::size_t rows)
      : lower(rows),
        upper(rows),
        notes(static_cast<py::ssize_t>(rows)),
        bits(notes.mutable_data()) {
    std::fill_n(bits, rows, 0);
  }

  void set(std::size_t row, const Interval& result) {
    lower.data[row] = result.lower;
    upper.data[row] = result.upper;
    bits[row] = note_bits(result);
    if (result.gaps.empty() && result.upper_error == 0) return;
    const std::scoped_lock lock(*mutex);
    for (const Gap& gap : result.gaps)
      gaps.push_back({static_cast<double>(row), gap.lower, gap.upper});
    if (result.upper_error != 0)
      errors.push_back({static_cast<double>(row), result.lower_error, result.upper_error});
  }

  Output lower;
  Output upper;
  py::array_t<NoteBits> notes;
  NoteBits* bits;
  std::vector<Entry> gaps;
  std::vector<Entry> errors;
  std::vector<Failure> failures;
  std::unique_ptr<std::mutex> mutex = std::make_unique<std::mutex>();
};

struct Significances {
  explicit Significances(std::size_t rows)
      : p_value(rows), z(rows), p_value_error(rows), z_error(rows) {}

  void set(std::size_t row, const SignificanceEstimate& result) const {
    p_value.data[row] = result.p_value;
    z.data[row] = result.z;
    p_value_error.data[row] = result.p_value_error;
    z_error.data[row] = result.z_error;
  }

  Output p_value;
  Output z;
  Output p_value_error;
  Output z_error;
  std::vector<Failure> failures;
};

}  // namespace polestat::python
