// What a public `Model` holds, and the steps from there to a model that can be fitted.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <polestat/model.hpp>
#include <string>
#include <vector>

#include "model/description.hpp"

namespace polestat::detail {

/// A parameter that was fixed: as it was first written, and its value on that scale.
struct Held {
  Quantity distribution;
  double value;
};

struct ModelState {
  /// It always has interests, also where they amount to the usual signal.
  Description description;
  /// Empty if there are none.
  std::vector<double> observed = {};
  /// By the name of a histogram, if they are known.
  std::map<std::string, std::vector<double>> edges = {};
  /// By name. They stay fixed in any sample that is set.
  std::map<std::string, Held> held = {};
  /// A model from a file takes no further histograms, and need not have a signal.
  bool was_read = false;
  /// Whether a sample was set, so that the description may hold what has no effect.
  bool was_changed = false;
  /// What a file states for the usual signal. It applies once the parameters of interest are set.
  std::optional<Range> signal_range = std::nullopt;
  /// False for the usual signal of a file, which may be missing, and is refused if it is negative.
  bool is_poi_chosen = true;
};

struct ModelAccess {
  static ModelState& state(polestat::Model& model) { return *model.state_; }
  static const ModelState& state(const polestat::Model& model) { return *model.state_; }
  static void set_sample(ModelState& state, const std::string& histogram, const std::string& name,
                         const polestat::Sample& sample);
  static void set_poi(ModelState& state, const std::vector<Poi>& stated);
};

bool has_parameter(const Description& description, const std::string& name);
/// Those histograms become the signal that a parameter of interest acts on.
void mark_signals(Description& description);
/// Puts the usual signal of a file into the samples that it multiplies, as a parameter of interest.
void list_signal(ModelState& state, std::string name, const Free& stated);
/// The way back, if the one parameter of interest is a free factor from zero upwards.
std::optional<Description> with_usual_signal(Description description);

/// The model as the methods take it. Throws if it makes no sense, or lacks a signal that it needs.
std::shared_ptr<const Model> prepared(const polestat::Model& model, bool needs_signal = true);
std::shared_ptr<const Model> prepared(const Combination& combination, bool needs_signal = true);

/// Leaves out the samples, shifts and factors that have no effect. Then it orders the samples by
/// histogram and the rows as the channels first use them, as Python does: a seed so gives the same
/// toys in both languages.
void simplify(Description& description);
void drop_unused_rows(Description& description);

/// Whether the sample is one of that histogram.
bool is_in(const Description& description, const Sample& sample, std::string_view histogram);
/// "SR[0]", "SR[1]" and so on, or "SR" for a single bin.
std::vector<std::string> bin_names(const std::string& histogram, std::size_t bins);

/// A parameter that was measured as `datum`, with the error `width`.
StatedRow normal_row(std::string name, double datum, double width, Range range);
bool is_normal(const StatedRow& row);

template <class Item, class Condition>
void erase_where(std::vector<Item>& items, const Condition& holds) {
  items.erase(std::remove_if(items.begin(), items.end(), holds), items.end());
}

/// "a, b, c", with a count in place of all but the first few.
std::string first_few(const std::vector<std::string>& names);
/// Throws unless it is fit to name a histogram, a sample or a parameter.
void check_name(const std::string& name);

}  // namespace polestat::detail
