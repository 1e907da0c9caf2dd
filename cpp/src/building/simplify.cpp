#include <algorithm>
#include <tuple>

#include "building/state.hpp"

namespace polestat::detail {
namespace {

bool moves(const Shift& shift, std::size_t bin) {
  return shift.down[bin] != 0 || shift.up[bin] != 0;
}

/// For each bin, whether it can hold any events.
std::vector<bool> filled_bins(const Sample& sample) {
  std::vector<bool> is_filled(sample.bins());
  for (std::size_t bin = 0; bin < sample.bins(); ++bin) {
    is_filled[bin] = sample.yield(bin) != 0 ||
                     std::any_of(sample.shifts.begin(), sample.shifts.end(),
                                 [bin](const Shift& shift) { return moves(shift, bin); });
  }
  for (const BinError& error : sample.errors) is_filled[error.bin] = true;
  return is_filled;
}

/// The first of the bins for which `holds`, or their number if there is none.
template <class Condition>
std::size_t first_bin(const Sample& sample, const Condition& holds) {
  std::size_t bin = 0;
  while (bin < sample.bins() && !holds(bin)) ++bin;
  return bin;
}

/// Keeps only the rows in `order`, in that order.
void reorder_rows(Description& description, const std::vector<std::size_t>& order) {
  std::vector<std::size_t> new_place(description.rows.size());
  std::vector<StatedRow> rows;
  for (const std::size_t row : order) {
    new_place[row] = rows.size();
    rows.push_back(std::move(description.rows[row]));
  }
  description.rows = std::move(rows);
  for (StatedSample& sample : description.samples)
    for_each_parameter(sample, [&](std::size_t& row) { row = new_place[row]; });
}

void drop_idle(std::vector<StatedSample>& samples) {
  for (StatedSample& sample : samples) {
    const std::vector<bool> is_filled = filled_bins(sample);
    erase_where(sample.bin_factors, [&](const BinFactor& one) { return !is_filled[one.bin]; });
    erase_where(sample.shifts, [&](const Shift& shift) {
      return first_bin(sample, [&](std::size_t bin) { return moves(shift, bin); }) == sample.bins();
    });
  }
  erase_where(samples, [](const Sample& sample) {
    const std::vector<bool> is_filled = filled_bins(sample);
    return std::find(is_filled.begin(), is_filled.end(), true) == is_filled.end();
  });
}

void group_by_histogram(Description& description) {
  std::map<std::string_view, std::size_t> first_channels;
  std::vector<std::size_t> group;
  group.reserve(description.channels.size());
  for (const std::string& channel : description.channels)
    group.push_back(first_channels.emplace(histogram_of(channel), group.size()).first->second);
  std::stable_sort(description.samples.begin(), description.samples.end(),
                   [&](const Sample& one, const Sample& other) {
                     return group[one.first_channel] < group[other.first_channel];
                   });
}

/// Channel by channel, in each the signals before the backgrounds, and in each bin of a sample the
/// shifts before the factors.
std::vector<std::size_t> rows_by_first_use(const Description& description) {
  struct Use {
    std::size_t channel;
    bool is_background;
    std::size_t row;
  };
  std::vector<Use> uses;
  for (const StatedSample& sample : description.samples) {
    const auto use = [&](std::size_t bin, std::size_t row) {
      uses.push_back({sample.first_channel + bin, !sample.is_signal, row});
    };
    const std::vector<bool> is_filled = filled_bins(sample);
    const std::size_t first = first_bin(sample, [&](std::size_t bin) { return is_filled[bin]; });
    for (const Shift& shift : sample.shifts)
      use(first_bin(sample, [&](std::size_t bin) { return moves(shift, bin); }), shift.parameter);
    for (const Effect& effect : sample.effects) use(first, effect.parameter);
    for (const BinFactor& factor : sample.bin_factors) use(factor.bin, factor.parameter);
    // This adds the parameters of its polynomials.
    for_each_effect(sample, [&](const Effect& effect) { use(first, effect.parameter); });
    for (const BinError& error : sample.errors) use(error.bin, error.parameter);
  }
  std::stable_sort(uses.begin(), uses.end(), [](const Use& one, const Use& other) {
    return std::tie(one.channel, one.is_background) < std::tie(other.channel, other.is_background);
  });
  std::vector<bool> is_listed(description.rows.size());
  std::vector<std::size_t> order;
  for (const Use& use : uses) {
    if (!is_listed[use.row]) order.push_back(use.row);
    is_listed[use.row] = true;
  }
  return order;
}

}  // namespace

void simplify(Description& description) {
  drop_idle(description.samples);
  group_by_histogram(description);
  reorder_rows(description, rows_by_first_use(description));
}

void drop_unused_rows(Description& description) {
  std::vector<bool> is_used(description.rows.size());
  for (const StatedSample& sample : description.samples)
    for_each_parameter(sample, [&](std::size_t row) { is_used[row] = true; });
  std::vector<std::size_t> used;
  for (std::size_t row = 0; row < is_used.size(); ++row) {
    if (is_used[row]) used.push_back(row);
  }
  reorder_rows(description, used);
}

}  // namespace polestat::detail
