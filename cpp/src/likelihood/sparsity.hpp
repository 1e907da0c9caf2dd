// Which elements of the Jacobian can differ from zero, and the cheaper way to solve for a step.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace polestat::detail {

using Index = std::uint32_t;

constexpr Index to_index(std::size_t size) { return static_cast<Index>(size); }

/// The indices from `first` up to, but without, `end`.
struct Span {
  [[nodiscard]] Index size() const { return end - first; }

  Index first;
  Index end;
};

/// The elements, or entries, are stored column by column, with a column for each parameter.
///
/// A step needs a matrix that is a sum of outer products. In the dual form they are those of the
/// columns, and its order is the number of rows. In the primal form they are those of the rows, cut
/// down to the parameters that act on several rows, and its order is the number of those.
struct Sparsity {
  /// Vectors with the same pattern are multiplied out together, which saves loads and stores.
  static constexpr std::size_t block_size = 4;

  struct Block {
    /// Where the vectors' elements go in the matrix, in rising order.
    std::vector<Index> places;
    /// The columns or the rows, and the entries of one after those of another.
    std::vector<Index> members;
    std::vector<Index> entries;
  };

  Sparsity() = default;
  /// From the rows that each parameter acts on, which may overlap and be in any order.
  Sparsity(std::vector<std::vector<Span>> spans, std::size_t channels, std::size_t other_rows);

  [[nodiscard]] Span column(std::size_t parameter) const {
    return {column_starts[parameter], column_starts[parameter + 1]};
  }
  [[nodiscard]] Index entry(std::size_t row, std::size_t parameter) const;

  std::size_t row_count = 0;
  std::vector<Index> column_starts{0};
  /// Of each entry.
  std::vector<Index> rows;
  bool is_dual = true;
  /// The parameters that act on several rows, and those that act on one.
  std::vector<Index> shared;
  std::vector<Index> local;
  std::vector<Block> blocks;
  /// The multiplications that it takes to fill and to factorise the matrix.
  double work = 0;
};

}  // namespace polestat::detail
