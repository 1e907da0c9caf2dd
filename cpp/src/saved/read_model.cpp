// The file that Python's `Model.save` writes, in _model/saved.py. Its fields are those of
// _model/tables.py. What only serves Python's tables and figures is passed over.
#include <array>
#include <cstdio>
#include <memory>
#include <polestat/correlated.hpp>
#include <set>

#include "building/state.hpp"
#include "saved/json.hpp"

namespace polestat {
namespace detail {
namespace {

using json::Field;

constexpr std::string_view format_name = "polestat-model";
constexpr double latest_version = 2;
/// Version 1 does not know the name of its signal.
constexpr const char* default_poi = "signal";

// The limits of Python's reader.
constexpr std::size_t most_bytes = 128'000'000;
constexpr std::size_t most_channels = 12'000;
constexpr std::size_t most_parameters = 105'000;
constexpr int most_nesting = 30;
constexpr double highest_power = 100;
/// Of all polynomials together. A power of n is n factors.
constexpr std::size_t most_polynomial_factors = 20'000'000;

void check_most(std::size_t count, std::size_t most, const char* what) {
  if (count <= most) return;
  throw std::invalid_argument("the model has more than " + std::to_string(most) + " " + what +
                              ", which is the limit");
}

void add_unique(std::set<std::string>& names, const std::string& name, const char* what) {
  if (!names.insert(name).second)
    throw std::invalid_argument(std::string("two ") + what + " are named '" + name + "'");
}

/// The words are in the order of their enumerations.
Modifier::Effect effect_from(const Field& word) {
  return static_cast<Modifier::Effect>(
      word.choice({"same", "inverse", "linear", "lnn", "normsys", "histosys", "constant"}));
}

Modifier::Law law_from(const Field& word) {
  return static_cast<Modifier::Law>(word.choice({"normal", "poisson", "flat", "free"}));
}

/// A shape that is only numbers, given with their keys.
template <class Kind, class... Keys>
Quantity shape_with(const Field& stored, Keys... keys) {
  stored.allow_only({"shape", "name", keys...});
  return Kind{stored[keys].number()...};
}

Quantity read_shape(const Field& stored) {
  const std::string& kind = stored["shape"].text();
  if (kind == "Gaussian") return shape_with<Gaussian>(stored, "value", "sigma");
  if (kind == "Gamma") return shape_with<Gamma>(stored, "value", "sigma");
  if (kind == "Flat") return shape_with<Flat>(stored, "value", "minus", "plus");
  if (kind == "Asymmetric") return shape_with<Asymmetric>(stored, "value", "minus", "plus");
  if (kind == "Sideband") return shape_with<Sideband>(stored, "count", "tau");
  if (kind == "Binomial") return shape_with<Binomial>(stored, "passed", "total");
  if (kind == "LnN") return shape_with<LnN>(stored, "down", "up");
  if (kind == "Free") return shape_with<Free>(stored, "start", "low", "high");
  if (kind == "LogNormal") {
    stored.allow_only({"shape", "name", "value", "sigma", "center"});
    const auto center = static_cast<Center>(stored["center"].choice({"mean", "peak"}));
    return LogNormal{stored["value"].number(), stored["sigma"].number(), center};
  }
  if (kind != "Modifier") throw std::invalid_argument("the shape '" + kind + "' is unknown");
  stored.allow_only(
      {"shape", "name", "effect", "down", "up", "law", "datum", "scale", "low", "high"});
  return Modifier{effect_from(stored["effect"]), stored["down"].number(),  stored["up"].number(),
                  law_from(stored["law"]),       stored["datum"].number(), stored["scale"].number(),
                  stored["low"].number(),        stored["high"].number()};
}

StatedRow read_row(const Field& stored) {
  stored.allow_only({"name", "law", "datum", "scale", "low", "high", "lower_ratio"});
  const std::string& name = stored["name"].text();
  const double datum = stored["datum"].number();
  const double scale = stored["scale"].number();
  const double low = stored["low"].number();
  const double high = stored["high"].number();
  const double lower_width = stored["lower_ratio"].number();
  const Field law = stored["law"];
  if (law.is_text("sideband")) return {Sideband{datum, 1}.named(name), lower_width};
  if (law.is_text("gamma")) return {Gamma{datum, scale}.named(name), lower_width};
  return row_of({Modifier::Effect::same, 0, 0, law_from(law), datum, scale, low, high}, name,
                lower_width);
}

bool is_one(const Quantity& quantity) {
  const auto* number = std::get_if<double>(&quantity.distribution);
  return number != nullptr && *number == 1;
}

/// Fills the state of a model from a document of a known version.
class SavedReader {
 public:
  SavedReader(ModelState& state, bool is_version_1)
      : state_(state), description_(state.description), is_version_1_(is_version_1) {}

  void read(const Field& document) {
    read_channels(document);
    const bool has_experiments = is_version_1_ && !document.has("samples");
    if (has_experiments || !is_version_1_) read_correlated(document["correlated"]);
    if (has_experiments) {
      read_experiments(document["experiments"]);
    } else {
      read_tables(document);
    }
    if (is_version_1_) return list_signal(state_, default_poi, Free{1});
    read_interests(document);
    for (const Field& stored : document["held"].items()) {
      stored.allow_only({"distribution", "value"});
      const Field shape = stored["distribution"];
      const std::string& name = shape["name"].text();
      state_.held.insert_or_assign(name,
                                   Held{read_shape(shape).named(name), stored["value"].number()});
    }
  }

 private:
  void read_tables(const Field& document) {
    read_rows(document["parameters"]);
    for (const Field& stored : document["samples"].items()) {
      const Field name = stored["name"];
      const auto place = [&] { return name.is_null() ? "an experiment" : "sample " + name.text(); };
      in_place(place, [&] { description_.samples.push_back(sample(stored)); });
    }
    if (description_.samples.empty()) throw std::invalid_argument("it has no samples");
    for (const Field& axis : document["axes"].members())
      state_.edges.emplace(axis.key(), axis["edges"].numbers());
  }

  void read_interests(const Field& document) {
    description_.interests.clear();
    for (const Field& stored : document["interests"].items()) {
      stored.allow_only({"name", "low", "high"});
      description_.interests.push_back(
          {stored["name"].text(), {stored["low"].number(), stored["high"].number()}});
    }
    if (!description_.interests.empty()) return;
    const Field signal = document["poi"];
    const Free stated{signal["datum"].finite(), signal["low"].number(), signal["high"].number()};
    list_signal(state_, read_row(signal).distribution.name, stated);
  }

  void read_channels(const Field& document) {
    const std::vector<Field> channels = document["channels"].items();
    check_most(channels.size(), most_channels, "channels");
    std::set<std::string> names;
    for (const Field& channel : channels) {
      add_unique(names, channel.text(), "channels");
      description_.channels.push_back(channel.text());
    }
    if (document["observed"].is_null()) return;
    state_.observed = document["observed"].numbers(channels.size());
    for (const double count : state_.observed) require_non_negative("observed", "", count);
  }

  void read_rows(const Field& list) {
    const std::vector<Field> rows = list.items();
    check_most(rows.size(), most_parameters, "parameters");
    std::set<std::string> names;
    for (const Field& stored : rows) {
      description_.rows.push_back(read_row(stored));
      add_unique(names, description_.rows.back().distribution.name, "parameters");
    }
  }

  void read_correlated(const Field& list) {
    for (const Field& stored : list.items()) {
      stored.allow_only({"values", "covariance"});
      std::vector<std::vector<double>> covariance;
      for (const Field& row : stored["covariance"].items()) covariance.push_back(row.numbers());
      correlated_.emplace_back(stored["values"].numbers(), covariance);
    }
  }

  /// Version 1 has these in place of samples, for a model that was written as experiments.
  void read_experiments(const Field& list) {
    std::size_t channel = 0;
    for (const Field& stored : list.items(description_.channels.size())) {
      stored.allow_only(
          {"background", "efficiency", "background_efficiency", "correlation", "is_control"});
      description_.samples.push_back({{true, channel}, quantity(stored["efficiency"])});
      description_.samples.push_back({{false, channel},
                                      quantity(stored["background"]),
                                      quantity(stored["background_efficiency"]),
                                      stored["correlation"].number()});
      ++channel;
    }
  }

  [[nodiscard]] Quantity quantity(const Field& stored, int depth = 1) const {
    if (!stored.is_object()) return stored.number();
    if (stored.has("sum")) return Sum{parts(stored, "sum", depth)};
    if (stored.has("product")) return Product{parts(stored, "product", depth)};
    Quantity distribution = stored.has("correlated") ? element(stored) : read_shape(stored);
    if (stored.has("name")) {
      distribution.name = stored["name"].text();
      check_name(distribution.name);
    }
    return distribution;
  }

  [[nodiscard]] std::vector<Quantity> parts(const Field& stored, const char* key, int depth) const {
    require(depth <= most_nesting, "the nesting of sums and products", "",
            "at most " + std::to_string(most_nesting) + " deep", depth);
    stored.allow_only({key});
    std::vector<Quantity> quantities;
    for (const Field& part : stored[key].items()) quantities.push_back(quantity(part, depth + 1));
    if (quantities.empty()) throw std::invalid_argument(std::string("a ") + key + " is empty");
    return quantities;
  }

  [[nodiscard]] Quantity element(const Field& stored) const {
    stored.allow_only({"correlated", "index", "name"});
    const Correlated& all = correlated_[stored["correlated"].index(correlated_.size())];
    return all[stored["index"].index(all.size())];
  }

  [[nodiscard]] std::size_t row(const Field& stored) const {
    return stored.index(description_.rows.size());
  }

  StatedSample sample(const Field& stored) {
    stored.allow_only({"name", "is_signal", "first_channel", "yields", "morph", "errors",
                       "polynomials", "factors", "shift_parameters", "shift_down", "shift_up",
                       "shift_widths", "times", "background_efficiency", "correlation",
                       "staterror"});
    const std::size_t channels = description_.channels.size();
    StatedSample sample{{stored["is_signal"].flag(), stored["first_channel"].index(channels)}};
    sample.yields = stored["yields"].numbers();
    if (sample.yields.empty()) throw std::invalid_argument("it has no bins");
    if (sample.bins() > channels - sample.first_channel)
      throw std::invalid_argument("it has bins beyond the last channel");
    read_factors(stored["factors"], sample);
    read_shifts(stored, sample);
    read_errors(stored["errors"], sample);
    for (const Field& one : stored["polynomials"].items())
      sample.polynomials.push_back(polynomial(one));
    if (!is_version_1_) {
      sample.times = quantity(stored["times"]);
      sample.background_efficiency = quantity(stored["background_efficiency"]);
      sample.correlation = stored["correlation"].number();
      if (!stored["staterror"].items().empty())
        sample.staterror = stored["staterror"].numbers(sample.bins());
    }
    const bool is_of_experiment = stored["name"].is_null();
    check_kind(sample, is_of_experiment);
    if (is_of_experiment) {
      sample.yields.clear();
    } else {
      sample.name = stored["name"].text();
    }
    return sample;
  }

  static void check_kind(const StatedSample& sample, bool is_of_experiment) {
    bool has_arrays = sample.yields != std::vector{1.0} || sample.morph != Morph::linear ||
                      !sample.polynomials.empty() || !sample.staterror.empty();
    for_each_parameter(sample, [&](std::size_t) { has_arrays = true; });
    const bool has_efficiency = !is_one(sample.background_efficiency) || sample.correlation != 0;
    if ((is_of_experiment && has_arrays) ||
        (has_efficiency && (!is_of_experiment || sample.is_signal)))
      throw std::invalid_argument("it has fields both of a histogram and of an experiment");
  }

  void read_factors(const Field& list, Sample& sample) const {
    enum Column : std::uint8_t { parameter, kind, down, up, bin, columns };
    for (const Field& stored : list.items()) {
      const std::vector<Field> cells = stored.items(columns);
      const Effect effect{row(cells[parameter]), effect_from(cells[kind]), cells[down].finite(),
                          cells[up].finite()};
      if (effect.kind == Modifier::Effect::histosys)
        throw std::invalid_argument("a factor cannot have the effect 'histosys'");
      if (cells[bin].is_null()) {
        sample.effects.push_back(effect);
      } else if (effect.kind == Modifier::Effect::same) {
        sample.bin_factors.push_back({cells[bin].index(sample.bins()), effect.parameter});
      } else {
        throw std::invalid_argument("a factor on one bin must have the effect 'same'");
      }
    }
  }

  void read_shifts(const Field& stored, Sample& sample) const {
    const std::vector<Field> rows = stored["shift_parameters"].items();
    const std::vector<Field> down = stored["shift_down"].items(rows.size());
    const std::vector<Field> up = stored["shift_up"].items(rows.size());
    const std::vector<double> widths = stored["shift_widths"].numbers(rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      sample.shifts.push_back(
          {row(rows[i]), down[i].numbers(sample.bins()), up[i].numbers(sample.bins()), widths[i]});
    }
    const Field morph = stored["morph"];
    if (morph.is_null()) return;
    morph.allow_only({"kind", "is_normalised"});
    constexpr std::array morphs{Morph::floored, Morph::logarithmic};
    sample.morph = morphs.at(morph["kind"].choice({"floored", "logarithmic"}));
    sample.is_normalised = morph["is_normalised"].flag();
  }

  void read_errors(const Field& stored, Sample& sample) const {
    stored.allow_only({"bins", "parameters", "sizes"});
    const std::vector<Field> bins = stored["bins"].items();
    const std::vector<Field> pulls = stored["parameters"].items(bins.size());
    const std::vector<double> sizes = stored["sizes"].numbers(bins.size());
    for (std::size_t i = 0; i < bins.size(); ++i)
      sample.errors.push_back({bins[i].index(sample.bins()), row(pulls[i]), sizes[i]});
  }

  Polynomial polynomial(const Field& stored) {
    stored.allow_only({"is_divisor", "parameters", "coefficients", "powers"});
    Polynomial sum{stored["is_divisor"].flag(), {}};
    const std::vector<Field> rows = stored["parameters"].items();
    const std::vector<double> coefficients = stored["coefficients"].numbers();
    for (const Field& of_term : stored["powers"].items(coefficients.size())) {
      Polynomial::Monomial term{coefficients[sum.terms.size()], {}};
      const std::vector<Field> powers = of_term.items(rows.size());
      for (std::size_t k = 0; k < rows.size(); ++k) {
        const double power = powers[k].whole(-highest_power, highest_power);
        const auto count = static_cast<std::size_t>(std::abs(power));
        polynomial_factors_ += count;
        check_most(polynomial_factors_, most_polynomial_factors, "factors in its formulae");
        const auto kind = power < 0 ? Modifier::Effect::inverse : Modifier::Effect::same;
        term.factors.insert(term.factors.end(), count, {row(rows[k]), kind, 0, 0});
      }
      sum.terms.push_back(std::move(term));
    }
    return sum;
  }

  ModelState& state_;
  Description& description_;
  bool is_version_1_;
  std::vector<Correlated> correlated_;
  std::size_t polynomial_factors_ = 0;
};

struct CloseFile {
  void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
};

/// In pieces, since a pipe does not tell its size. The streams of libc++ would take an error for
/// the end of the file.
std::string file_text(const std::string& path) {
  constexpr std::size_t piece_bytes = 65536;
  const std::unique_ptr<std::FILE, CloseFile> file(std::fopen(path.c_str(), "rb"));
  std::string text;
  std::string piece(piece_bytes, ' ');
  while (file && std::ferror(file.get()) == 0) {
    if (std::feof(file.get()) != 0) return text;
    text.append(piece, 0, std::fread(piece.data(), 1, piece_bytes, file.get()));
    check_most(text.size(), most_bytes, "bytes");
  }
  throw std::invalid_argument("the file cannot be read");
}

[[noreturn]] void refuse_other_format() {
  throw std::invalid_argument(
      "this is not a saved model, which is all that C++ reads; `polestat convert MODEL model.json` "
      "makes one from a datacard, a workspace or a table");
}

template <class Read>
void as_damage(const Read& read) {
  in_place([] { return std::string("the saved model is damaged"); }, read);
}

polestat::Model read_saved(const std::string& text) {
  if (text.find('"' + std::string(format_name) + '"') == std::string::npos) refuse_other_format();
  json::Json parsed;
  as_damage([&] { parsed = json::parse(text); });
  const Field document(parsed, "the file");
  if (!document.has("format") || !document["format"].is_text(format_name)) refuse_other_format();
  double version = 0;
  as_damage([&] { version = document["format_version"].whole(1, infinity); });
  if (version > latest_version) {
    throw std::invalid_argument("this model was saved in format " + show(version) +
                                ", which needs a later release of polestat");
  }
  polestat::Model model(default_poi);
  ModelState& state = ModelAccess::state(model);
  state.was_read = true;
  as_damage([&] {
    SavedReader(state, version == 1).read(document);
    // This finds the numbers that make no sense.
    prepared(model, false);
  });
  return model;
}

}  // namespace
}  // namespace detail

Model read_model(const std::string& path) {
  try {
    return detail::read_saved(detail::file_text(path));
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(path + ": " + error.what());
  }
}

}  // namespace polestat
