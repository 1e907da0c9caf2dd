// A model laid out in flat lists for the evaluator. It is immutable, so threads share it.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "likelihood/sparsity.hpp"
#include "model/model.hpp"

namespace polestat::detail {

/// What a fit is fitted to: a count for each channel, and a datum for each nuisance parameter.
struct Data {
  std::vector<double> counts;
  std::vector<double> auxiliary;
};

/// The NLL is -ln L minus its value for a perfect fit. The signal is the last parameter: the
/// model's last parameter of interest, or else one more, in events: the user's signal times `gain`.
/// The Jacobian has a row for each channel's mean, and then one for each correlation.
struct Likelihood {
  /// It refers to the model's shapes.
  explicit Likelihood(const Model& model);

  [[nodiscard]] std::size_t signal() const { return parameters.size() - 1; }
  /// Whether some factors are so steep that fits often stall, or end in the wrong valley.
  [[nodiscard]] bool is_steep() const;
  /// With the stated auxiliary measurements.
  [[nodiscard]] Data data(std::vector<double> counts) const;

  struct Parameter {
    /// Null for a linear signal.
    const Constraint* constraint = nullptr;
    Auxiliary auxiliary = {Auxiliary::Law::none};
    Range range{-infinity, infinity};
    /// Whether the row of a correlation holds its penalty.
    bool is_correlated = false;
    /// Whether a slope jumps where it is zero.
    bool has_kink = false;
    bool is_divisor = false;
    /// Of a random move of one sigma, the share that a start may take without making a sample
    /// enormous.
    double safe_share = 1;
  };

  /// The x of a `Response`. Its rounded magnitude is computed once for all effects that share it.
  struct Argument {
    Index parameter;
    double origin;
    double pace;
    double width;
  };

  /// Where an effect acts. `entry` is its element of the Jacobian in the first bin of its sample.
  struct Link {
    Index argument;
    Index parameter;
    Index entry;
    /// That of its argument.
    double pace = 1;
  };

  /// A factor exp(odd x + even |x|).
  struct Exponential {
    Link link;
    double odd;
    double even;
  };

  /// A factor exp(above x) above 1, exp(below x) below -1, and a polynomial between.
  struct Normsys {
    Link link;
    double above;
    double below;
    std::array<double, 6> polynomial;
  };

  /// Any other factor. For a sum or its inverse, the link's argument is the index of that sum.
  struct Multiplier {
    enum class Kind : std::uint8_t { sum, inverse_sum, linear, inverse, other };

    [[nodiscard]] bool is_of_sum() const { return kind == Kind::sum || kind == Kind::inverse_sum; }

    Kind kind;
    Link link;
    double constant = 0;
    double odd = 1;
    double even = 0;
    const Constraint* constraint = nullptr;
  };

  /// The scale of a sample, or a term of a sum within one. It comes after the terms of its own
  /// sums.
  struct Product {
    double coefficient;
    /// The sum that it is a term of; 0, which is never read, for the scale of a sample.
    Index sum;
    Span exponentials;
    Span normsys;
    Span multipliers;
  };

  /// Adds odd x + even |x| to each bin, with these two from `shift_sizes[first_size + bin]`.
  struct Shift {
    Link link;
    Index first_size;
  };

  /// A factor constant + slope * parameter on one bin, which is counted from the first of its
  /// sample.
  struct BinFactor {
    Index bin;
    Index parameter;
    Index entry;
    double constant;
    double slope;
  };

  /// The parameter of the `BinError`s of one channel, and its element of the Jacobian.
  struct ErrorPull {
    Index parameter;
    Index entry;
    bool is_shared = false;
  };

  struct BinError {
    Index bin;
    /// In `error_pulls`.
    Index pull;
    double size;
  };

  /// Its scale is the last of its products.
  struct Sample {
    Index first_channel;
    /// In `yields`.
    Span bins;
    Span products;
    Span shifts;
    Span bin_factors;
    Span errors;
    Morph morph;
    /// If it is morphed: where its bins begin in `floor_sharpness`, its floor, and the sum that it
    /// is rescaled to, or 0.
    Index first_morphed;
    double floor;
    double total;
  };

  /// The NLL can have a second minimum along a parameter whose effects are far from straight.
  /// Those parameters are scanned on a grid, on which their effects are tabulated.
  static constexpr std::size_t scan_points = 17;
  using Grid = std::array<double, scan_points>;

  struct CurvedEffect {
    enum class Kind : std::uint8_t { magnitude, exponential, normsys };

    Kind kind;
    /// Among the arguments, the exponentials or the normsys.
    Index index;
    Index product;
    Grid values;
  };

  struct Scan {
    Index parameter;
    Grid points;
    std::vector<CurvedEffect> effects;
  };

  std::size_t channels;
  double gain;
  /// How many parameters the model has, each with a datum, and how many of those are of interest.
  std::size_t stated;
  std::size_t interests;
  /// The range of the signal.
  Range signals;
  std::vector<Correlation> correlations;
  /// The Jacobian's entries in their rows: for each, those of the given parameters and then its
  /// own.
  std::vector<Index> correlation_entries;
  std::vector<Parameter> parameters;
  Sparsity jacobian;
  std::vector<Argument> arguments;
  std::vector<Exponential> exponentials;
  std::vector<Normsys> normsys;
  std::vector<Multiplier> multipliers;
  std::vector<Product> products;
  Index sums = 1;
  std::vector<Sample> samples;
  std::vector<double> yields;
  std::vector<Shift> shifts;
  std::vector<std::array<double, 2>> shift_sizes;
  std::vector<BinFactor> bin_factors;
  /// For each bin of a morphed sample: 1 over the height above the floor within which the floor's
  /// corner is rounded off.
  std::vector<double> floor_sharpness;
  std::vector<ErrorPull> error_pulls;
  std::vector<BinError> errors;
  std::vector<Scan> scans;
  /// The parameters that multiply themselves, and the free ones of either sign that multiply each
  /// other. Their valleys can be anywhere, so no fixed grid serves them.
  std::vector<Index> polynomial_parameters;
  /// For each channel, whether its mean can be negative within the parameters' ranges.
  std::vector<char> can_be_negative;
  /// Whether each mean is a sum of products of narrow, symmetric lnN factors, with at most one
  /// linear factor in each. The scan then sees any second minimum coming.
  bool is_mild = true;
  /// About the multiplications that one step of a fit takes. Budgets are set by it, not by a clock.
  double work = 0;
};

}  // namespace polestat::detail
