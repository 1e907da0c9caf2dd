// From a sample as a user states it to the description of a model. It follows Python's
// `with_sample`, in _model/building.py.
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "building/state.hpp"
#include "building/staterror.hpp"
#include "model/holding.hpp"
#include "model/quantity.hpp"

namespace polestat::detail {
namespace {

/// pyhf's bounds on the pull of a histosys.
constexpr Range shape_range{-5, 5};
/// Edges may have been rounded to single precision.
constexpr double edge_rounding = 1e-6;

std::vector<std::string> histograms_of(const Description& description) {
  std::vector<std::string> names;
  for (const std::string& channel : description.channels) {
    if (names.empty() || names.back() != histogram_of(channel))
      names.emplace_back(histogram_of(channel));
  }
  return names;
}

/// Where a sample of so many bins begins. A new histogram begins after the last channel.
std::size_t first_channel_of(const ModelState& state, const std::string& histogram,
                             std::size_t bins) {
  const std::vector<std::string>& channels = state.description.channels;
  std::vector<std::size_t> own;
  for (std::size_t c = 0; c < channels.size(); ++c) {
    if (histogram_of(channels[c]) == histogram) own.push_back(c);
  }
  if (own.empty() && state.was_read) {
    throw std::invalid_argument("there is no such histogram, but " +
                                first_few(histograms_of(state.description)));
  }
  if (own.empty() && histogram_of(histogram) != histogram)
    throw std::invalid_argument("that is the name of a bin; give the histogram another");
  if (own.empty()) return channels.size();
  if (own.back() - own.front() >= own.size())
    throw std::invalid_argument("the bins of that histogram do not follow one another");
  if (own.size() != bins) {
    throw std::invalid_argument("it has " + std::to_string(bins) + " bins, but " + histogram +
                                " has " + std::to_string(own.size()));
  }
  return own.front();
}

void check_edges(const ModelState& state, const std::string& histogram,
                 const std::vector<double>& edges) {
  const auto entry = state.edges.find(histogram);
  if (edges.empty() || entry == state.edges.end()) return;
  const std::vector<double>& known = entry->second;
  if (known.size() != edges.size())
    throw std::invalid_argument("only some bins of " + histogram + " are left, so give no edges");
  double narrowest = infinity;
  for (std::size_t i = 1; i < known.size(); ++i)
    narrowest = std::min(narrowest, known[i] - known[i - 1]);
  for (std::size_t i = 0; i < known.size(); ++i) {
    if (std::abs(edges[i] - known[i]) <= edge_rounding * std::max(std::abs(known[i]), narrowest))
      continue;
    throw std::invalid_argument("it has an edge at " + show(edges[i]) + ", where the others have " +
                                show(known[i]));
  }
}

/// The factors of a sample, sorted by their kind.
struct SplitFactors {
  double number = 1;
  std::vector<Quantity> uncertain;
};

void split(const Quantity& factor, SplitFactors& into) {
  if (const auto* number = std::get_if<double>(&factor.distribution)) {
    into.number *= *number;
  } else if (const auto* product = std::get_if<Product>(&factor.distribution)) {
    for (const Quantity& part : product->factors) split(part, into);
  } else {
    into.uncertain.push_back(factor);
  }
}

/// The number goes into the yields, unless a sideband can take it: a multiple of one is another.
SplitFactors split_factors(const std::vector<Quantity>& factors) {
  SplitFactors parts;
  for (const Quantity& factor : factors) split(factor, parts);
  require_non_negative("times", "", parts.number);
  for (Quantity& factor : parts.uncertain) {
    auto* sideband = std::get_if<Sideband>(&factor.distribution);
    if (sideband != nullptr && parts.number > 0) sideband->tau /= std::exchange(parts.number, 1);
  }
  return parts;
}

/// The product, in which a distribution without a name is called after the sample's `place`.
Quantity named_product(std::vector<Quantity> factors, const std::string& place) {
  if (factors.empty()) return 1.0;
  Quantity product = factors.size() == 1 ? factors.front() : Product{std::move(factors)};
  int unnamed = 0;
  for_each_distribution(product, [&](Quantity& one) {
    if (!one.name.empty() || one.element.matrix) return;
    ++unnamed;
    one.name = unnamed == 1 ? place : place + " " + std::to_string(unnamed);
  });
  return product;
}

/// Two Gaussian parameters of files are one only if they have the same measurement.
bool are_measured_apart(const Quantity& first, const Quantity& second) {
  if (!std::holds_alternative<Modifier>(first.distribution) ||
      !std::holds_alternative<Modifier>(second.distribution))
    return false;
  const auto& one = std::get<Modifier>(first.distribution);
  const auto& other = std::get<Modifier>(second.distribution);
  return one.law == Modifier::Law::normal && (one.datum != other.datum || one.scale != other.scale);
}

/// The value of a distribution whose parameter was fixed in the model, if it was.
std::optional<double> held_value(const ModelState& state, const Quantity& own) {
  const auto entry = state.held.find(own.name);
  if (entry == state.held.end() || prepare(own, own.name).constraint == nullptr) return {};
  const auto& [first, value] = entry->second;
  if (!can_share(own, first) || are_measured_apart(own, first)) return {};
  if (own.element.matrix)
    throw std::invalid_argument(own.name + " is fixed, so it cannot name a correlated value");
  return value_where(own, first, value, own.name);
}

/// Unlike a plain number, it may be negative.
Quantity constant(double value) {
  if (value >= 0) return value;
  return Modifier{
      Modifier::Effect::constant, 0, value, Modifier::Law::normal, 0, 1, -infinity, infinity};
}

/// Gives the row of a shape's pull. One that the model lacks is put into `added`.
std::size_t row_of_shape(const ModelState& state, const std::string& name,
                         std::vector<StatedRow>& added) {
  const std::vector<StatedRow>& rows = state.description.rows;
  const auto known = std::find_if(rows.begin(), rows.end(), [&](const StatedRow& row) {
    return row.distribution.name == name;
  });
  if (known != rows.end() && !is_normal(*known))
    throw std::invalid_argument(name + " is no Gaussian pull, so it cannot name a shape");
  if (known != rows.end()) return static_cast<std::size_t>(known - rows.begin());
  added.push_back(normal_row(name, 0, 1, shape_range));
  return rows.size() + added.size() - 1;
}

/// The value of a shape's pull, if it was fixed in the model.
std::optional<double> held_pull(const ModelState& state, const std::string& name) {
  const Modifier pull{Modifier::Effect::histosys,
                      -1,
                      1,
                      Modifier::Law::normal,
                      0,
                      1,
                      shape_range.low,
                      shape_range.high};
  return held_value(state, pull.named(name));
}

/// (values - origin) * factor
std::vector<double> scaled(std::vector<double> values, double factor,
                           const std::vector<double>& origin = {}) {
  for (std::size_t bin = 0; bin < values.size(); ++bin)
    values[bin] = (values[bin] - (origin.empty() ? 0 : origin[bin])) * factor;
  return values;
}

/// The efficiency and the background of an experiment have no names of their own.
std::string_view label_of(const StatedSample& sample) {
  if (!sample.yields.empty()) return sample.name;
  return sample.is_signal ? "signal" : "background";
}

/// Puts it in place of those of its name, or after all others. Gives its index.
std::size_t place_sample(Description& description, const std::string& histogram,
                         StatedSample sample, const Staterror& staterror) {
  std::vector<StatedSample>& samples = description.samples;
  std::vector<std::size_t> replaced;
  bool changes_errors = !sample.staterror.empty();
  for (std::size_t i = 0; i < samples.size(); ++i) {
    if (label_of(samples[i]) != sample.name || !is_in(description, samples[i], histogram)) continue;
    replaced.push_back(i);
    changes_errors = changes_errors || !samples[i].staterror.empty();
  }
  const auto at = [&](std::size_t i) { return samples.begin() + static_cast<std::ptrdiff_t>(i); };
  const std::size_t place = replaced.empty() ? samples.size() : replaced.front();
  for (auto old = replaced.rbegin(); old != replaced.rend(); ++old) samples.erase(at(*old));
  samples.insert(at(place), std::move(sample));
  if (changes_errors) staterror.share(description);
  if (!replaced.empty()) drop_unused_rows(description);
  return place;
}

}  // namespace

void ModelAccess::set_sample(ModelState& state, const std::string& histogram,
                             const std::string& name, const polestat::Sample& sample) {
  Description& description = state.description;
  const std::size_t bins = sample.yields_.size();
  const std::size_t first_channel = first_channel_of(state, histogram, bins);
  check_edges(state, histogram, sample.edges_);
  const Staterror staterror(description, histogram, bins);
  for (const StatedSample& old : description.samples) {
    if (!is_in(description, old, histogram)) continue;
    if (old.correlation != 0) {
      throw std::invalid_argument(
          "the efficiencies of that channel are correlated, so it takes none");
    }
    if (label_of(old) == name) staterror.check_replaceable(description, old);
  }

  SplitFactors factors = split_factors(sample.factors_);
  StatedSample stated{{false, first_channel}};
  stated.name = name;
  stated.yields = scaled(sample.yields_, factors.number);
  stated.staterror = scaled(sample.errors_, factors.number);
  stated.times = named_product(std::move(factors.uncertain), histogram + " " + name);
  for_each_distribution(stated.times, [&](Quantity& one) {
    if (const auto value = held_value(state, one)) one = constant(*value);
  });
  std::vector<StatedRow> new_rows;
  std::vector<double> held_shifts(bins);
  for (const auto& shape : sample.shapes_) {
    std::vector<double> down = scaled(shape.down, factors.number, sample.yields_);
    std::vector<double> up = scaled(shape.up, factors.number, sample.yields_);
    if (const auto pull = held_pull(state, shape.name)) {
      for (std::size_t bin = 0; bin < bins; ++bin) {
        held_shifts[bin] +=
            Response::of(Modifier::Effect::histosys, down[bin], up[bin], 0, 1).at(*pull).value;
      }
      continue;
    }
    const std::size_t row = row_of_shape(state, shape.name, new_rows);
    stated.shifts.push_back({row, std::move(down), std::move(up)});
  }

  // Nothing is refused from here on.
  state.was_changed = true;
  if (first_channel == description.channels.size()) {
    for (std::string& channel : bin_names(histogram, bins))
      description.channels.push_back(std::move(channel));
  }
  if (!sample.edges_.empty()) state.edges.emplace(histogram, sample.edges_);
  description.rows.insert(description.rows.end(), new_rows.begin(), new_rows.end());
  const std::size_t place = place_sample(description, histogram, std::move(stated), staterror);
  // The width of the staterror is that of the yields before a fixed shape moves them.
  for (std::size_t bin = 0; bin < bins; ++bin)
    description.samples[place].yields[bin] += held_shifts[bin];
}

}  // namespace polestat::detail
