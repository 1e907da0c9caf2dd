#include "building/staterror.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <stdexcept>

#include "building/state.hpp"

namespace polestat::detail {
namespace {

/// pyhf's bounds on the factor.
constexpr Range staterror_range{1e-10, 10};

}  // namespace

Staterror::Staterror(const Description& description, std::string histogram, std::size_t bins)
    : histogram_(std::move(histogram)), bins_(bins), former_widths_(relative_errors(description)) {
  for (const StatedSample& sample : description.samples) {
    if (sample.staterror.empty() || !is_in(description, sample, histogram_)) continue;
    for (const auto& [bin, row] : sample.bin_factors) {
      if (is_normal(description.rows[row])) rows_[bin] = row;
    }
  }
}

void Staterror::check_replaceable(const Description& description,
                                  const StatedSample& sample) const {
  if (!sample.staterror.empty()) return;
  std::set<std::size_t> own;
  for (const BinFactor& factor : sample.bin_factors) {
    if (is_normal(description.rows[factor.parameter])) own.insert(factor.parameter);
  }
  for (const StatedSample& other : description.samples) {
    if (&other == &sample || !is_in(description, other, histogram_)) continue;
    for (const BinFactor& factor : other.bin_factors) {
      if (own.count(factor.parameter) == 0) continue;
      throw std::invalid_argument(
          "the sample of that name shares a staterror, and its own part of that is not known; "
          "convert the workspace again, or without that sample");
    }
  }
}

std::vector<double> Staterror::relative_errors(const Description& description) const {
  std::vector<double> events(bins_);
  std::vector<double> variances(bins_);
  for (const StatedSample& sample : description.samples) {
    if (!is_in(description, sample, histogram_)) continue;
    for (std::size_t bin = 0; bin < std::min(sample.staterror.size(), bins_); ++bin) {
      events[bin] += sample.yields[bin];
      variances[bin] += square(sample.staterror[bin]);
    }
  }
  std::vector<double> errors(bins_);
  for (std::size_t bin = 0; bin < bins_; ++bin)
    errors[bin] = events[bin] > 0 ? std::sqrt(variances[bin]) / events[bin] : 0;
  return errors;
}

std::vector<std::string> Staterror::unused_names(const Description& description) const {
  std::set<std::string_view> taken;
  for (const StatedRow& row : description.rows) taken.insert(row.distribution.name);
  for (const auto& [bin, row] : rows_) taken.erase(description.rows[row].distribution.name);
  const auto is_taken = [&](const std::string& name) { return taken.count(name) > 0; };
  for (std::string stem = "staterror_" + histogram_;; stem += '_') {
    std::vector<std::string> names = bin_names(stem, bins_);
    if (std::none_of(names.begin(), names.end(), is_taken)) return names;
  }
}

void Staterror::share(Description& description) const {
  const std::vector<double> widths = relative_errors(description);
  const std::vector<std::string> names = unused_names(description);
  std::vector<StatedRow>& rows = description.rows;
  std::vector<BinFactor> factors;
  for (std::size_t bin = 0; bin < bins_; ++bin) {
    const auto known = rows_.find(bin);
    // A bin that had an error and no parameter was fixed, and stays so.
    if (widths[bin] == 0 || (known == rows_.end() && former_widths_[bin] > 0)) continue;
    const std::size_t row = known == rows_.end() ? rows.size() : known->second;
    if (row == rows.size()) {
      rows.push_back(normal_row(names[bin], 1, widths[bin], staterror_range));
    } else {
      rows[row] = normal_row(rows[row].distribution.name, 1, widths[bin], staterror_range);
    }
    factors.push_back({bin, row});
  }
  std::set<std::size_t> former;
  for (const auto& [bin, row] : rows_) former.insert(row);
  for (StatedSample& sample : description.samples) {
    if (sample.staterror.size() != bins_ || !is_in(description, sample, histogram_)) continue;
    erase_where(sample.bin_factors,
                [&](const BinFactor& factor) { return former.count(factor.parameter) > 0; });
    sample.bin_factors.insert(sample.bin_factors.end(), factors.begin(), factors.end());
  }
}

}  // namespace polestat::detail
