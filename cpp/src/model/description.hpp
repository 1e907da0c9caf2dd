// A model as it is stated: named parameters and samples. Python's tables, a saved file and the
// public `Model` all fill this, and `detail::Model` prepares it for the fits.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "model/model.hpp"

namespace polestat::detail {

/// A parameter that the arrays of samples refer to: a named `Modifier`, whose effect is ignored, or
/// a named `Sideband` or `Gamma`. Distributions of that name in a sample's `times` share it.
struct StatedRow {
  Quantity distribution;
  double lower_width = 1;
};

/// Its arrays count their parameters among the rows, and `times` stands in place of its scale.
/// Without yields it is the efficiency or the background of an `Experiment`, and has no arrays.
struct StatedSample : Sample {
  Quantity times = 1.0;
  /// Those of an `Experiment`, for its background. The sample before it is its efficiency.
  Quantity background_efficiency = 1.0;
  double correlation = 0;
  /// The errors of its simulation, if it shares the staterror of its histogram; or else empty. They
  /// only serve to find that parameter's width again when another sample is set.
  std::vector<double> staterror = {};
};

/// A parameter of interest, and a range on the scale on which it was written that it keeps to.
struct Interest {
  std::string name;
  Range range = {-infinity, infinity};
};

struct Description {
  std::vector<std::string> channels;
  /// Those that no sample uses are left out of the model.
  std::vector<StatedRow> rows;
  std::vector<StatedSample> samples;
  /// One or two of its parameters. Without any, a signal of 0 or more multiplies the samples that
  /// are marked as signal.
  std::vector<Interest> interests = {};
};

/// The row of a parameter that follows this law. A free one may lack a lower end.
StatedRow row_of(const Modifier& law, std::string name, double lower_width);

/// "SR" for the bin "SR[3]". Any other channel is a histogram by itself.
std::string_view histogram_of(std::string_view channel);

}  // namespace polestat::detail
