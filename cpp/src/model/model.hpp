// The one description of a search: a table of nuisance parameters, and samples that depend on them.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <polestat/combination.hpp>
#include <string>
#include <vector>

#include "model/correlation.hpp"
#include "model/yield.hpp"

namespace polestat::detail {

/// A parameter as the arrays of the samples see it.
struct Row {
  /// Its value is the x that their effects are functions of.
  Shape shape;
  /// A sideband and a gamma have none, and can only act as they are.
  std::optional<Modifier> law;
};

struct Parameter {
  [[nodiscard]] Auxiliary auxiliary() const {
    Auxiliary measured = shape.constraint->auxiliary();
    measured.lower_width = lower_width;
    return measured;
  }

  /// Empty if it acts in one place only.
  std::string name;
  /// Holds its constraint and its auxiliary measurement, on the scale on which it was first
  /// written.
  Shape shape;
  /// Where all of its effects are defined.
  Range range;
  /// Without a name: the channel and the quantity that it acts on, or only its sample's place.
  std::optional<std::size_t> channel = std::nullopt;
  std::string quantity = {};
  /// Null if it is only in quantities.
  std::shared_ptr<const Row> row = nullptr;
  /// In the model's `uses`, unless it was first written as a row.
  std::optional<std::size_t> first_use = std::nullopt;
  /// For an element of a `Correlated`.
  Quantity::Element element = {};
  /// As for an `Auxiliary`.
  double lower_width = 1;
};

/// A factor on all bins of a sample.
struct Effect {
  std::size_t parameter;
  Modifier::Effect kind;
  double down;
  double up;
};

/// What is added to each bin at -1 and at 1, on two straight lines that are joined smoothly within
/// `width` of zero. With a width of 1 it is pyhf's histosys.
struct Shift {
  std::size_t parameter;
  std::vector<double> down;
  std::vector<double> up;
  double width = 1;
};

/// What the shifts make of a sample's bins. The last two are Combine's shape and shapeN.
enum class Morph : std::uint8_t {
  linear,       ///< yield + shifts
  floored,      ///< the same, but at least the sample's floor
  logarithmic,  ///< yield * exp(shifts)
};

/// The error of a simulation in one bin of a sample. A unit Gaussian pull x adds x * size to that
/// bin. If samples with the scales C share x, it adds x sqrt(sum (C size)^2) to their channel.
struct BinError {
  std::size_t bin;
  std::size_t parameter;
  double size;
};

/// A factor on all bins of a sample, or a divisor of them, that is a sum of products.
struct Polynomial {
  struct Monomial {
    double coefficient;
    std::vector<Effect> factors;
  };

  bool is_divisor;
  std::vector<Monomial> terms;
};

/// A parameter that multiplies one bin of a sample.
struct BinFactor {
  std::size_t bin;
  std::size_t parameter;
};

/// A process in consecutive channels, its bins. Each holds
/// (morph(yield, shifts) * bin factors + errors) * effects * polynomials * scale events, times the
/// signal if it is one.
struct Sample {
  [[nodiscard]] std::size_t bins() const { return yields.empty() ? 1 : yields.size(); }
  [[nodiscard]] double yield(std::size_t bin) const { return yields.empty() ? 1 : yields[bin]; }
  /// The sum of the yields.
  [[nodiscard]] double total() const;
  /// Combine's: 1e-9 events, or that share of a normalised sample.
  [[nodiscard]] double floor() const { return is_normalised ? 1e-9 * total() : 1e-9; }

  /// Whether a linear signal multiplies it, or a parameter of interest acts on it.
  bool is_signal;
  std::size_t first_channel;
  /// A term of an experiment has only this, no yields, and one bin.
  Term scale = {};
  std::string name = {};
  std::vector<double> yields = {};
  std::vector<Effect> effects = {};
  std::vector<Shift> shifts = {};
  std::vector<BinFactor> bin_factors = {};
  Morph morph = Morph::linear;
  /// Whether the morphed bins are rescaled to the sum of the yields.
  bool is_normalised = false;
  std::vector<BinError> errors = {};
  std::vector<Polynomial> polynomials = {};
};

/// Those on all of its bins, also within its polynomials.
template <class AnySample, class Visit>
void for_each_effect(AnySample& sample, const Visit& visit) {
  for (auto& effect : sample.effects) visit(effect);
  for (auto& polynomial : sample.polynomials) {
    for (auto& term : polynomial.terms) {
      for (auto& effect : term.factors) visit(effect);
    }
  }
}

/// The parameters that its arrays refer to, which may be changed unless it is const.
template <class AnySample, class Visit>
void for_each_parameter(AnySample& sample, const Visit& visit) {
  for_each_effect(sample, [&](auto& effect) { visit(effect.parameter); });
  for (auto& shift : sample.shifts) visit(shift.parameter);
  for (auto& factor : sample.bin_factors) visit(factor.parameter);
  for (auto& error : sample.errors) visit(error.parameter);
}

/// A channel with every parameter at its nominal value.
struct NominalChannel {
  double efficiency = 0;
  double background = 0;
  bool has_signal = false;
  bool has_background = false;
  bool is_known = true;
};

struct Description;
struct Interest;
struct StatedRow;
struct StatedSample;

/// Whatever builds it throws `std::invalid_argument` for input that makes no sense.
class Model {
 public:
  enum class Yields : std::uint8_t { as_stated, measured_anew };

  Model() = default;
  explicit Model(const Experiment& experiment);
  /// A shift that was measured anew can take a nominal yield below zero, which is then no fault.
  explicit Model(const Combination& combination, Yields yields = Yields::as_stated);
  explicit Model(Description description);

  /// One channel among several may have no signal.
  void add_channel(const Experiment& experiment, bool among_several = false,
                   Yields yields = Yields::as_stated);
  /// Only checks a quantity; `name` is for the messages.
  void check(const Quantity& quantity, std::string_view name);

  /// Other channels, with those of these parameters that they use.
  [[nodiscard]] Model with_channels(std::vector<Channel> channels) const;
  /// Whether each channel is a sum of products of distributions. Only fits can take any other.
  [[nodiscard]] bool can_be_written_out() const { return obstacle_.empty(); }
  /// Throws if not, and names the methods that can take the model.
  void require_written_out() const;
  /// The samples written out channel by channel.
  [[nodiscard]] std::vector<Channel> channels() const { return channels(0, size()); }
  [[nodiscard]] Channel channel(std::size_t c) const {
    return std::move(channels(c, c + 1).front());
  }
  /// How an effect on a row of the table depends on its parameter.
  [[nodiscard]] Response response(const Effect& effect) const;

  /// A model without a signal can only be fitted, at a signal of zero.
  [[nodiscard]] bool has_signal() const;
  /// The first channel from which the usual signal takes events away.
  [[nodiscard]] std::optional<std::size_t> negative_signal() const;
  void require_signal() const;
  /// Whether it has one parameter of interest, whose range starts at zero, as CLs needs.
  [[nodiscard]] bool starts_at_zero() const;
  /// Whether any of the correlations are those of a `Correlated`.
  [[nodiscard]] bool has_covariance() const;
  [[nodiscard]] bool has_priors() const;
  /// Throws for a free parameter or a covariance, which the averaging methods cannot take.
  void require_priors() const;
  /// Throws if the count of a sideband is not whole, which only the asymptotic methods can take.
  void require_whole_sidebands() const;

  /// The number of channels.
  [[nodiscard]] std::size_t size() const { return nominal.size(); }
  /// The events that a unit of a linear signal gives in all channels, nominally; or else 1.
  [[nodiscard]] double gain() const;
  /// The number of the parameters that are not of interest, which come first.
  [[nodiscard]] std::size_t nuisances() const { return parameters.size() - interests; }
  /// Between the user's signal and the value that the fits give it: the events of a linear signal,
  /// or else the parameter of interest of this number. The first throws outside of its range.
  [[nodiscard]] double to_fitted(double signal, std::size_t interest = 0) const;
  [[nodiscard]] double to_signal(double fitted, std::size_t interest = 0) const;
  /// Of the user's signal in the fitted one.
  [[nodiscard]] double signal_slope(double fitted) const;
  /// With the parameters of interest in the other order.
  [[nodiscard]] Model with_interests_swapped() const;
  [[nodiscard]] std::string channel_name(std::size_t channel) const;
  /// For each parameter, its name or else its place.
  [[nodiscard]] std::vector<std::string> labels() const;

  std::vector<Parameter> parameters;
  /// How many of them are of interest. With none, the signal is linear and is no parameter here.
  std::size_t interests = 0;
  std::vector<Correlation> correlations;
  std::vector<Sample> samples;
  std::vector<NominalChannel> nominal;
  /// Of the channels as they were stated; empty if they are numbered.
  std::vector<std::string> names;
  /// For each distribution of its quantities in turn: its parameter, unless it cannot move.
  std::vector<std::optional<std::size_t>> uses;

 private:
  /// Where a quantity stands, as in a `Parameter`.
  struct Place {
    std::optional<std::size_t> channel;
    std::string_view quantity;
  };

  void multiply(Term& term, const Quantity& quantity, const Place& place);
  std::size_t parameter_for(const Quantity& distribution, const Shape& shape, const Place& place);
  /// Of an experiment. A correlation joins the background's efficiency with `signal`.
  Term signal_term(const Quantity& efficiency, std::size_t channel);
  Term background_term(const Quantity& background, const Quantity& efficiency, double correlation,
                       const Term& signal, std::size_t channel);
  void add_correlation(double rho, const Term& signal, const Term& factor);
  void add_term(Term term, bool is_signal, std::size_t channel);
  /// Returns its parameter.
  std::size_t add_row(const StatedRow& stated);
  void set_interests(const std::vector<Interest>& stated);
  /// The parameters after it move forward.
  void move_to_end(std::size_t parameter);
  void check_histograms() const;
  void restrict_ranges(const Sample& sample);
  void add_to_nominal(const Sample& sample);
  [[nodiscard]] std::vector<Channel> channels(std::size_t first, std::size_t end) const;
  [[nodiscard]] Term term_of(const Effect& effect) const;

  Places places_;
  /// What keeps it from being written out.
  std::string_view obstacle_;
};

}  // namespace polestat::detail
