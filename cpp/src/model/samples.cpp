// The part of a model that is arrays over bins, and how it is written out channel by channel.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <polestat/errors.hpp>
#include <stdexcept>

#include "model/description.hpp"

namespace polestat::detail {
namespace {

using Kind = Modifier::Effect;

Modifier with_effect(Modifier law, const Effect& effect) {
  law.effect = effect.kind;
  law.down = effect.down;
  law.up = effect.up;
  return law;
}

Effect effect_of(const Shift& shift, std::size_t bin) {
  return {shift.parameter, Kind::histosys, shift.down[bin], shift.up[bin]};
}

Effect effect_of(const BinFactor& factor) { return {factor.parameter, Kind::same, 0, 0}; }

/// Whether a bin of a sample can hold any events.
bool is_filled(const Sample& sample, std::size_t bin) {
  return sample.yield(bin) != 0 || sample.morph != Morph::linear ||
         std::any_of(sample.shifts.begin(), sample.shifts.end(), [bin](const Shift& shift) {
           return shift.down[bin] != 0 || shift.up[bin] != 0;
         });
}

/// The bins of a morphed sample with its shifts at zero.
std::vector<double> floored_yields(const Sample& sample) {
  std::vector<double> yields = sample.yields;
  const double floor = sample.floor();
  for (double& yield : yields) yield = std::max(yield, floor);
  const double ratio = sample.total() / std::accumulate(yields.begin(), yields.end(), 0.0);
  for (double& yield : yields) yield *= sample.is_normalised ? ratio : 1;
  return yields;
}

std::string_view obstacle_in(const std::vector<Parameter>& parameters,
                             const std::vector<Sample>& samples) {
  for (const Sample& sample : samples) {
    if (sample.morph != Morph::linear) return "histograms with shape lines";
    if (!sample.errors.empty()) return "autoMCStats";
    for (const Polynomial& polynomial : sample.polynomials) {
      if (polynomial.is_divisor) return "a formula that divides by a sum";
    }
  }
  for (const Parameter& parameter : parameters) {
    if (parameter.lower_width != 1) return "a param with two widths";
  }
  return {};
}

}  // namespace

StatedRow row_of(const Modifier& law, std::string name, double lower_width) {
  // A `Modifier` would take such a range for one from zero.
  if (law.law == Modifier::Law::free && law.low == -infinity)
    return {Free{law.datum, law.low, law.high}.named(std::move(name))};
  return {law.named(std::move(name)), lower_width};
}

std::string_view histogram_of(std::string_view channel) {
  const std::size_t bracket = channel.rfind('[');
  const bool is_bin = bracket != std::string_view::npos && channel.size() > bracket + 2 &&
                      channel.find_first_not_of("0123456789", bracket + 1) == channel.size() - 1 &&
                      channel.back() == ']';
  return is_bin ? channel.substr(0, bracket) : channel;
}

double Sample::total() const { return std::accumulate(yields.begin(), yields.end(), 0.0); }

Model::Model(Description description)
    : nominal(description.channels.size()), names(std::move(description.channels)) {
  require(size() > 0, "the number of channels", "", "1 or more", 0);
  const std::vector<StatedRow>& rows = description.rows;
  std::vector<bool> is_used(rows.size());
  for (const StatedSample& sample : description.samples)
    for_each_parameter(sample, [&](std::size_t row) { is_used.at(row) = true; });
  // Rows keep their order. Each comes after the distributions of the samples before its first one.
  std::vector<std::size_t> parameter_of_row;
  const auto renumber = [&](std::size_t& row) {
    for (std::size_t next = parameter_of_row.size(); next <= row; ++next) {
      in_place([&] { return "parameter " + rows[next].distribution.name; },
               [&] { parameter_of_row.push_back(is_used[next] ? add_row(rows[next]) : 0); });
    }
    row = parameter_of_row[row];
  };
  Term last_signal;
  for (StatedSample& sample : description.samples) {
    const std::size_t channel = sample.first_channel;
    if (channel >= size() || sample.bins() > size() - channel)
      throw std::invalid_argument("sample " + sample.name + " has bins beyond the last channel");
    if (sample.yields.empty()) {
      in_place([&] { return "channel " + names[channel]; },
               [&] {
                 Term term = sample.is_signal
                                 ? last_signal = signal_term(sample.times, channel)
                                 : background_term(sample.times, sample.background_efficiency,
                                                   sample.correlation, last_signal, channel);
                 add_term(std::move(term), sample.is_signal, channel);
               });
      continue;
    }
    const auto place = [&] { return "channel " + names[channel] + ", sample " + sample.name; };
    if (const auto* number = std::get_if<double>(&sample.times.distribution);
        number == nullptr || *number != 1) {
      const std::string label = std::string(histogram_of(names[channel])) + " " + sample.name;
      in_place(place, [&] { multiply(sample.scale, sample.times, {std::nullopt, label}); });
    }
    for_each_parameter(sample, renumber);
    in_place(place, [&] { restrict_ranges(sample); });
    samples.push_back(std::move(static_cast<Sample&>(sample)));
  }
  places_.add_correlations(correlations);
  check_histograms();
  obstacle_ = obstacle_in(parameters, samples);
  set_interests(description.interests);
  for (const Sample& sample : samples) add_to_nominal(sample);
  for (std::size_t c = 0; c < size(); ++c) {
    const double efficiency = nominal[c].efficiency;
    const double background = nominal[c].background;
    in_place([&] { return "channel " + names[c]; },
             [&] {
               require(is_finite(efficiency), "efficiency", "", "finite", efficiency);
               // The samples that a parameter of interest acts on can make up for the others.
               require_non_negative("background", "",
                                    interests > 0 ? std::abs(background) : background);
             });
  }
}

std::size_t Model::add_row(const StatedRow& stated) {
  Row row;
  if (const auto* law = std::get_if<Modifier>(&stated.distribution.distribution)) {
    // A shift from -1 to 1 is x itself, and unlike the effect `same` it may be negative.
    const Kind itself = law->law == Modifier::Law::poisson ? Kind::same : Kind::histosys;
    row = {prepare(with_effect(*law, {0, itself, -1, 1}), "it"), *law};
  } else {
    row.shape = prepare(stated.distribution, "it");
  }
  if (row.shape.constraint == nullptr) throw std::invalid_argument("it has no room to move");
  const double width = stated.lower_width;
  require(width == 1 ||
              (width > 0 && width < infinity && row.shape.constraint->auxiliary().is_normal()),
          "the ratio of its widths", "", "above 0, and of a normal law", width);
  const std::size_t p = parameter_for(stated.distribution, row.shape, {});
  if (parameters[p].row) throw std::invalid_argument("it is given twice");
  parameters[p].row = std::make_shared<const Row>(std::move(row));
  parameters[p].lower_width = width;
  return p;
}

/// What the evaluator takes for granted of the effects that only a datacard's histograms have.
void Model::check_histograms() const {
  const auto is_pull = [&](std::size_t p) {
    const auto& law = parameters[p].row->law;
    return law && law->law == Modifier::Law::normal && law->datum == 0 && law->scale == 1 &&
           law->low <= 0 && law->high >= 0;
  };
  std::vector<std::optional<std::size_t>> channel_of(parameters.size());
  for (const Sample& sample : samples) {
    const bool is_morphed = sample.morph != Morph::linear;
    bool is_valid = !sample.is_normalised || (is_morphed && sample.total() > 0);
    for (const Shift& shift : sample.shifts) {
      is_valid = is_valid && (is_morphed ? is_pull(shift.parameter) : shift.width == 1) &&
                 shift.width > 0 && shift.width <= 1;
    }
    for (const double yield : sample.yields)
      is_valid = is_valid && (sample.morph != Morph::logarithmic || yield > 0);
    for (const auto& [bin, parameter, size] : sample.errors) {
      const std::size_t channel = sample.first_channel + bin;
      is_valid = is_valid && bin < sample.bins() && is_finite(size) && is_pull(parameter) &&
                 std::exchange(channel_of[parameter], channel).value_or(channel) == channel;
    }
    if (!is_valid) {
      throw std::invalid_argument("channel " + names[sample.first_channel] + ", sample " +
                                  sample.name + ": its shifts or its errors make no sense");
    }
  }
}

void Model::require_written_out() const {
  if (can_be_written_out()) return;
  throw AccuracyError("a method that averages over priors cannot take " + std::string(obstacle_) +
                      "; use cls-asymptotic, profile, cls-profile or fc-profile");
}

void Model::restrict_ranges(const Sample& sample) {
  const auto restrict_by = [&](const Effect& effect) {
    Parameter& parameter = parameters[effect.parameter];
    const auto& [shape, law] = *parameter.row;
    check_effect(effect.kind, effect.down, effect.up, parameter.name);
    const bool acts_as_it_is = !law || parameter.auxiliary().is_count();
    if (effect.kind == Kind::constant || (acts_as_it_is && effect.kind != Kind::same))
      throw std::invalid_argument(parameter.name + " cannot have this effect");
    if (!law) return;
    const Modifier allowed = within_domain(with_effect(*law, effect));
    require(effect.kind != Kind::inverse || allowed.low > 0, parameter.name, " divisor", "above 0",
            allowed.datum);
    const Curved x = shape.constraint->estimate(0);
    parameter.range = overlap(
        parameter.range, {(allowed.low - x.value) / x.slope, (allowed.high - x.value) / x.slope});
    require(parameter.range.low <= parameter.range.high, parameter.name, " lower bound",
            "at most the upper one", allowed.low);
  };
  for (const double yield : sample.yields)
    require(is_finite(yield), "a yield", "", "finite", yield);
  for_each_effect(sample, restrict_by);
  for (const BinFactor& factor : sample.bin_factors) restrict_by(effect_of(factor));
  for (const Shift& shift : sample.shifts) {
    restrict_by(effect_of(shift, 0));
    for (std::size_t bin = 0; bin < sample.bins(); ++bin) {
      const double sum = shift.down[bin] + shift.up[bin];
      if (!is_finite(sum)) require(false, "a shift", "", "finite", sum);
    }
  }
}

Response Model::response(const Effect& effect) const {
  const Row& row = *parameters[effect.parameter].row;
  const Response itself = row.shape.constraint->response();
  if (!row.law) return itself;
  return Response::of(effect.kind, effect.down, effect.up, itself.origin, itself.pace);
}

void Model::add_to_nominal(const Sample& sample) {
  const auto value_of = [&](const Effect& effect) {
    const Parameter& parameter = parameters[effect.parameter];
    const auto& [shape, law] = *parameter.row;
    if (!law) return shape.nominal;
    const auto [low, high] = parameter.range;
    const double best = std::clamp(shape.constraint->best(), low, high);
    // Nearly all effects are centred, and then need no interpolation.
    const bool is_centred = law->datum == 0 && best == 0;
    if (is_centred && effect.kind == Kind::histosys) return 0.0;
    if (is_centred && (effect.kind == Kind::lnn || effect.kind == Kind::normsys)) return 1.0;
    return response(effect).at(best).value;
  };
  double scale = detail::nominal(sample.scale);
  for (const Effect& effect : sample.effects) scale *= value_of(effect);
  for (const Polynomial& polynomial : sample.polynomials) {
    double sum = 0;
    for (const Polynomial::Monomial& term : polynomial.terms) {
      double product = term.coefficient;
      for (const Effect& effect : term.factors) product *= value_of(effect);
      sum += product;
    }
    scale *= polynomial.is_divisor ? 1 / sum : sum;
  }
  const bool is_morphed = sample.morph != Morph::linear;
  const bool is_scaled = !sample.scale.is_number() || !sample.effects.empty() ||
                         !sample.polynomials.empty() || is_morphed;
  std::vector<double> yields = is_morphed ? floored_yields(sample) : sample.yields;
  for (const BinError& error : sample.errors) {
    NominalChannel& channel = nominal[sample.first_channel + error.bin];
    (sample.is_signal ? channel.has_signal : channel.has_background) = true;
    channel.is_known = false;
  }
  for (const Shift& shift : sample.shifts) {
    for (std::size_t bin = 0; bin < yields.size(); ++bin) {
      if (shift.down[bin] == 0 && shift.up[bin] == 0) continue;
      yields[bin] += value_of(effect_of(shift, bin));
      nominal[sample.first_channel + bin].is_known = false;
    }
  }
  for (const BinFactor& factor : sample.bin_factors) {
    yields.at(factor.bin) *= value_of(effect_of(factor));
    if (is_filled(sample, factor.bin)) nominal[sample.first_channel + factor.bin].is_known = false;
  }
  for (std::size_t bin = 0; bin < sample.bins(); ++bin) {
    if (!is_filled(sample, bin)) continue;
    NominalChannel& channel = nominal[sample.first_channel + bin];
    (sample.is_signal ? channel.efficiency : channel.background) +=
        scale * (yields.empty() ? 1 : yields[bin]);
    (sample.is_signal ? channel.has_signal : channel.has_background) = true;
    channel.is_known = channel.is_known && !is_scaled;
  }
}

Term Model::term_of(const Effect& effect) const {
  const Parameter& parameter = parameters[effect.parameter];
  Shape shape = parameter.row->shape;
  if (const auto& law = parameter.row->law) {
    const bool is_pull = law->law == Modifier::Law::normal && law->datum == 0 && law->scale == 1 &&
                         law->low == -infinity && law->high == infinity;
    // The quadrature has quicker ways for a plain lnN factor.
    shape = is_pull && effect.kind == Kind::lnn
                ? prepare(LnN(effect.down, effect.up), parameter.name)
                : prepare(with_effect(*law, effect), parameter.name);
  }
  if (shape.constraint == nullptr) return {shape.nominal};
  return {1, {{effect.parameter, std::move(shape)}}};
}

std::vector<Channel> Model::channels(std::size_t first, std::size_t end) const {
  require_written_out();
  std::vector<Channel> channels(end - first);
  for (const Sample& sample : samples) {
    if (sample.first_channel >= end || sample.first_channel + sample.bins() <= first) continue;
    const auto yield_in = [&](std::size_t bin) -> Yield& {
      Channel& channel = channels[sample.first_channel + bin - first];
      return sample.is_signal ? channel.efficiency : channel.background;
    };
    Term scale = sample.scale;
    for (const Effect& effect : sample.effects) scale.multiply(term_of(effect));
    for (const Polynomial& polynomial : sample.polynomials) {
      Yield sum;
      for (const Polynomial::Monomial& monomial : polynomial.terms) {
        Term term{monomial.coefficient};
        for (const Effect& effect : monomial.factors) term.multiply(term_of(effect));
        detail::add_term(sum, std::move(term));
      }
      scale.multiply(std::move(sum));
    }
    if (sample.yields.empty()) {
      detail::add_term(yield_in(0), std::move(scale));
      continue;
    }
    std::vector<Term> bins(sample.bins(), scale);
    for (const BinFactor& factor : sample.bin_factors)
      bins[factor.bin].multiply(term_of(effect_of(factor)));
    for (std::size_t bin = 0; bin < bins.size(); ++bin) {
      if (sample.first_channel + bin < first || sample.first_channel + bin >= end) continue;
      Yield shifted;
      for (const Shift& shift : sample.shifts)
        detail::add_term(shifted, term_of(effect_of(shift, bin)));
      detail::add_term(shifted, {sample.yields[bin]});
      bins[bin].multiply(std::move(shifted));
      detail::add_term(yield_in(bin), std::move(bins[bin]));
    }
  }
  return channels;
}

}  // namespace polestat::detail
