// Checks of the input. Each throws `std::invalid_argument` with a message for the user.
#pragma once

#include <polestat/options.hpp>
#include <string>
#include <string_view>

namespace polestat::detail {

/// A number as it appears in messages.
std::string show(double value);
/// Throws "<name><part> must be <allowed>, got <value>" unless `holds`.
void require(bool holds, std::string_view name, std::string_view part, std::string_view allowed,
             double value);
void require_non_negative(std::string_view name, std::string_view part, double value);
void require_count(std::string_view name, std::string_view part, double value);

/// Whether the options make sense for any experiment.
void check(const Options& options);
void check(const MonteCarlo& integration);

}  // namespace polestat::detail
