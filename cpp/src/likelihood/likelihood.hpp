// A model laid out in flat lists for the fitter. It is immutable, so threads share it.
#pragma once

#include <cstdint>
#include <vector>

#include "model/model.hpp"

namespace polestat::detail {

/// What a fit is fitted to: a count for each channel, and a datum for each nuisance parameter.
struct Data {
  std::vector<double> counts;
  std::vector<double> auxiliary;
};

/// A "row" is a channel or a correlation, and a "slot" the derivative of one row by one parameter.
/// The signal is the last parameter, and is in events: the user's signal times `gain`.
struct Likelihood {
  using Index = std::uint32_t;

  /// It refers to the model's shapes.
  explicit Likelihood(const Model& model);

  [[nodiscard]] std::size_t signal() const { return parameters.size() - 1; }
  /// With the stated auxiliary measurements.
  [[nodiscard]] Data data(std::vector<double> counts) const;

  struct Unknown {
    /// Null for the signal.
    const Constraint* constraint = nullptr;
    Range range{-infinity, infinity};
    bool normal = false;
    /// Whether a row of the correlations holds its penalty.
    bool follows = false;
    bool kinked = false;
    /// Its slots, by rising row.
    std::vector<Index> slots = {};
  };

  struct Slot {
    Index row;
    Index parameter;
  };

  /// A factor exp(slope * parameter).
  struct Exponent {
    Index parameter;
    Index slot;
    double slope;
  };

  /// Any other factor of a product: a sum, offset + slope * parameter, or a constraint's value.
  struct Multiplier {
    enum class Kind : std::uint8_t { sum, line, curve };

    Kind kind;
    /// The sum or the parameter.
    Index source;
    Index slot = 0;
    double offset = 0;
    double slope = 1;
    const Constraint* constraint = nullptr;
  };

  /// Its exponents and multipliers follow those of the product before it.
  struct Product {
    double coefficient;
    Index sum;
    Index exponents_end;
    Index multipliers_end;
  };

  std::size_t channels;
  std::vector<Correlation> correlations;
  std::vector<Unknown> parameters;
  /// Those of row r are from row_starts[r] to row_starts[r + 1].
  std::vector<Slot> slots;
  std::vector<Index> row_starts{0};
  /// The first sums are the channels' means. A product comes after those of its inner sums.
  Index sums = 0;
  std::vector<Product> products;
  std::vector<Exponent> exponents;
  std::vector<Multiplier> multipliers;
  /// The parameters that act on several rows, and for each parameter its place among them.
  std::vector<Index> shared;
  std::vector<Index> place;
  /// Whether a step is cheaper to solve for the rows than for the shared parameters.
  bool solve_rows = false;
  /// Whether a mean can be negative within the parameters' ranges.
  bool can_be_negative = false;
  double gain;
};

}  // namespace polestat::detail
