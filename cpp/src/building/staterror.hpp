// pyhf's staterror: in each bin, one Gaussian factor on all samples that have errors. Its width is
// the relative error of their sum, so it changes whenever one of them does.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "model/description.hpp"

namespace polestat::detail {

/// That of one histogram, as it was before a sample is set.
class Staterror {
 public:
  Staterror(const Description& description, std::string histogram, std::size_t bins);

  /// Throws if the sample shares the factors without its own errors being known.
  void check_replaceable(const Description& description, const StatedSample& sample) const;
  /// Gives the factors their new widths, and puts them on all samples that have errors now.
  void share(Description& description) const;

 private:
  [[nodiscard]] std::vector<double> relative_errors(const Description& description) const;
  [[nodiscard]] std::vector<std::string> unused_names(const Description& description) const;

  std::string histogram_;
  std::size_t bins_;
  std::vector<double> former_widths_;
  /// By bin, the row of its factor.
  std::map<std::size_t, std::size_t> rows_;
};

}  // namespace polestat::detail
