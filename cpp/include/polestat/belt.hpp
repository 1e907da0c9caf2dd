#pragma once

#include <optional>
#include <polestat/experiment.hpp>
#include <polestat/options.hpp>
#include <vector>

namespace polestat {

/// The lowest and highest count for which a signal is accepted. `high` is infinite for methods
/// that give only an upper limit, and is `low` - 1 if no count is accepted.
struct AcceptedCounts {
  double low;
  double high;
};

/// The confidence belt at each signal. Conditioned methods need `observed`; others ignore it.
std::vector<AcceptedCounts> belt(const Experiment& experiment, const std::vector<double>& signals,
                                 const Options& options = {},
                                 std::optional<double> observed = std::nullopt);

}  // namespace polestat
