// The parameters of interest of a public model. Its state lists them like any other parameter. One
// free factor from zero upwards becomes the usual signal only when the model is used.
#include <algorithm>
#include <stdexcept>

#include "building/state.hpp"
#include "model/quantity.hpp"

namespace polestat::detail {
namespace {

/// The start and the range of a distribution that is a free parameter itself.
std::optional<Free> as_free(const Quantity& one) {
  if (const auto* free = std::get_if<Free>(&one.distribution)) return *free;
  const auto* law = std::get_if<Modifier>(&one.distribution);
  if (law == nullptr || law->law != Modifier::Law::free || law->effect != Modifier::Effect::same)
    return std::nullopt;
  return Free{law->datum, law->low == -infinity ? 0 : law->low, law->high};
}

bool is_from_zero(const Quantity& one) {
  const std::optional<Free> free = as_free(one);
  return free && free->low == 0 && free->high.value_or(infinity) == infinity;
}

/// How often a parameter is in the quantities and the arrays of a sample.
int uses_in(const Description& description, const StatedSample& sample, const std::string& name) {
  int uses = 0;
  const auto count = [&](const Quantity& one) { uses += one.name == name ? 1 : 0; };
  for_each_distribution(sample.times, count);
  for_each_distribution(sample.background_efficiency, count);
  for_each_parameter(sample, [&](std::size_t row) { count(description.rows[row].distribution); });
  return uses;
}

/// Takes out any factor of this name that is free from zero upwards.
void drop_factor(Quantity& quantity, const std::string& name) {
  const auto is_it = [&](const Quantity& one) { return one.name == name && is_from_zero(one); };
  if (is_it(quantity)) quantity = 1.0;
  auto* product = std::get_if<Product>(&quantity.distribution);
  if (product == nullptr || std::none_of(product->factors.begin(), product->factors.end(), is_it))
    return;
  std::vector<Quantity> others = std::move(product->factors);
  erase_where(others, is_it);
  if (others.empty()) others.emplace_back(1.0);
  quantity = others.size() == 1 ? others.front() : Product{std::move(others)};
}

void set_range(Description& description, const std::string& name, Range range) {
  const auto bound = [&](Quantity& one) {
    const std::optional<Free> free = as_free(one);
    if (one.name != name || !free) return;
    one.distribution = Free{std::clamp(free->start, range.low, range.high), range.low, range.high};
  };
  for (StatedRow& row : description.rows) bound(row.distribution);
  for (StatedSample& sample : description.samples) {
    for_each_distribution(sample.times, bound);
    for_each_distribution(sample.background_efficiency, bound);
  }
}

bool is_zero(const Quantity& quantity) {
  const auto* number = std::get_if<double>(&quantity.distribution);
  return number != nullptr && *number == 0;
}

}  // namespace

bool has_parameter(const Description& description, const std::string& name) {
  return std::any_of(description.samples.begin(), description.samples.end(),
                     [&](const StatedSample& one) { return uses_in(description, one, name) > 0; });
}

void mark_signals(Description& description) {
  for (StatedSample& sample : description.samples) {
    const auto acts = [&](const Interest& one) {
      return uses_in(description, sample, one.name) > 0;
    };
    if (!sample.yields.empty())
      sample.is_signal =
          std::any_of(description.interests.begin(), description.interests.end(), acts);
  }
}

void list_signal(ModelState& state, std::string name, const Free& stated) {
  Description& description = state.description;
  while (has_parameter(description, name)) name += '_';
  description.interests = {{name}};
  state.is_poi_chosen = false;
  const double high = stated.high.value_or(infinity);
  state.signal_range = stated.low < high ? Range{stated.low, high} : Range{0, infinity};
  const Quantity signal = Free{std::max(stated.start, 0.0)}.named(name);
  for (StatedSample& sample : description.samples) {
    if (sample.is_signal && !is_zero(sample.times)) sample.times = Product{{sample.times, signal}};
  }
}

std::optional<Description> with_usual_signal(Description description) {
  const std::string name = description.interests.front().name;
  const Range range = description.interests.front().range;
  if (description.interests.size() > 1 || range.low > 0 || range.high < infinity) return {};
  for (StatedSample& sample : description.samples) {
    const int uses = uses_in(description, sample, name);
    drop_factor(sample.times, name);
    erase_where(sample.effects, [&](const Effect& effect) {
      const Quantity& row = description.rows[effect.parameter].distribution;
      return effect.kind == Modifier::Effect::same && row.name == name && is_from_zero(row);
    });
    if (uses > 1 || uses_in(description, sample, name) > 0) return {};
    // The efficiency and the background of an experiment cannot change places.
    const bool is_experiment = sample.yields.empty();
    if (is_experiment && sample.is_signal != (uses > 0) && !is_zero(sample.times)) return {};
    if (!is_experiment) sample.is_signal = uses > 0;
  }
  description.interests.clear();
  return description;
}

void ModelAccess::set_poi(ModelState& state, const std::vector<Poi>& stated) {
  if (stated.size() == 2 && stated[0].name_ == stated[1].name_)
    throw std::invalid_argument("a model has one parameter of interest, or two different ones");
  for (const Poi& one : stated) {
    check_name(one.name_);
    if (one.range_ && !(one.range_->first < one.range_->second))
      throw std::invalid_argument("the range of " + one.name_ + " must rise");
  }
  Description& description = state.description;
  const std::string former = description.interests.front().name;
  const bool stays = stated.size() == 1 && stated[0].name_ == former;
  if (state.signal_range && (state.signal_range->low < 0 || !stays)) {
    set_range(description, former, *state.signal_range);
    state.signal_range.reset();
  }
  description.interests.clear();
  for (const Poi& one : stated) {
    Interest& interest = description.interests.emplace_back(Interest{one.name_});
    if (!one.range_) continue;
    interest.range = {one.range_->first, one.range_->second};
    set_range(description, interest.name, interest.range);
    state.signal_range.reset();
  }
  state.is_poi_chosen = state.was_changed = true;
}

}  // namespace polestat::detail
