#include "building/state.hpp"

#include <algorithm>
#include <set>
#include <stdexcept>

#include "model/quantity.hpp"

namespace polestat {
namespace detail {
namespace {

[[noreturn]] void refuse_missing_poi(const ModelState& state, const std::string& poi) {
  std::set<std::string> names;
  for (const StatedSample& sample : state.description.samples) {
    for_each_distribution(sample.times, [&](const Quantity& one) { names.insert(one.name); });
  }
  names.erase("");
  throw std::invalid_argument(
      "no sample has the parameter of interest '" + poi +
      "', so the model has no signal; set a Sample with times(Free{1}.named(\"" + poi + "\"))" +
      (names.empty() ? "" : ". The samples have " + first_few({names.begin(), names.end()})));
}

}  // namespace

std::shared_ptr<const Model> prepared(const polestat::Model& model, bool needs_signal) {
  const ModelState& state = ModelAccess::state(model);
  for (const Interest& interest : state.description.interests) {
    // A distribution of an experiment may be called after its place, which only `Model` knows.
    const bool must_be_named = !state.was_read || (needs_signal && !state.is_poi_chosen);
    if (must_be_named && !has_parameter(state.description, interest.name))
      refuse_missing_poi(state, interest.name);
  }
  const auto made_from = [&](Description description) {
    if (state.was_changed) simplify(description);
    return std::make_shared<const Model>(std::move(description));
  };
  if (std::optional<Description> usual = with_usual_signal(state.description)) {
    auto made = made_from(std::move(*usual));
    if (needs_signal && !state.is_poi_chosen) made->require_signal();
    if (!state.is_poi_chosen || (made->has_signal() && !made->negative_signal())) return made;
  }
  Description listed = state.description;
  mark_signals(listed);
  return made_from(std::move(listed));
}

std::shared_ptr<const Model> prepared(const Combination& combination, bool /*needs_signal*/) {
  return std::make_shared<const Model>(combination);
}

bool is_in(const Description& description, const Sample& sample, std::string_view histogram) {
  return histogram_of(description.channels[sample.first_channel]) == histogram;
}

std::vector<std::string> bin_names(const std::string& histogram, std::size_t bins) {
  if (bins == 1) return {histogram};
  std::vector<std::string> names;
  names.reserve(bins);
  for (std::size_t bin = 0; bin < bins; ++bin)
    names.push_back(histogram + "[" + std::to_string(bin) + "]");
  return names;
}

StatedRow normal_row(std::string name, double datum, double width, Range range) {
  const Modifier law{
      Modifier::Effect::same, 0, 0, Modifier::Law::normal, datum, width, range.low, range.high};
  return {law.named(std::move(name))};
}

bool is_normal(const StatedRow& row) {
  const auto* law = std::get_if<Modifier>(&row.distribution.distribution);
  return law != nullptr && law->law == Modifier::Law::normal;
}

std::string first_few(const std::vector<std::string>& names) {
  constexpr std::size_t most_listed = 5;
  std::string text;
  for (std::size_t i = 0; i < std::min(names.size(), most_listed); ++i)
    text += (i > 0 ? ", " : "") + names[i];
  if (names.size() > most_listed)
    text += " and " + std::to_string(names.size() - most_listed) + " more";
  return text;
}

void check_name(const std::string& name) {
  const auto is_control = [](unsigned char letter) { return letter < ' '; };
  if (name.find_first_not_of(' ') == std::string::npos ||
      std::any_of(name.begin(), name.end(), is_control))
    throw std::invalid_argument("a name must be printable and not blank, got '" + name + "'");
}

}  // namespace detail

void Model::Deleter::operator()(detail::ModelState* state) const { delete state; }

Model::State Model::empty_state(std::string poi) {
  detail::check_name(poi);
  return State(new detail::ModelState{{{}, {}, {}, {{std::move(poi)}}}});
}

Model::Model(const Model& other) : state_(new detail::ModelState(*other.state_)) {}
Model& Model::operator=(const Model& other) { return *this = Model(other); }

void Model::set_sample(const std::string& channel, const std::string& name, const Sample& sample) {
  detail::check_name(channel);
  detail::check_name(name);
  detail::in_place([&] { return "sample '" + name + "' of '" + channel + "'"; },
                   [&] { detail::ModelAccess::set_sample(*state_, channel, name, sample); });
}

void Model::set_poi(const Poi& only) { detail::ModelAccess::set_poi(*state_, {only}); }
void Model::set_poi(const Poi& first, const Poi& second) {
  detail::ModelAccess::set_poi(*state_, {first, second});
}

std::string Model::poi() const { return state_->description.interests.front().name; }

std::vector<std::string> Model::pois() const {
  std::vector<std::string> names;
  for (const detail::Interest& one : state_->description.interests) names.push_back(one.name);
  return names;
}

std::vector<std::string> Model::channels() const { return state_->description.channels; }
std::vector<double> Model::observed() const { return state_->observed; }

}  // namespace polestat
