// Checks of the input. Each throws `std::invalid_argument` with a message for the user.
#pragma once

#include <polestat/options.hpp>
#include <stdexcept>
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

/// Runs `check`, and says in any message of it the `place()` of the fault.
template <class Place, class Check>
void in_place(const Place& place, const Check& check) {
  try {
    check();
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(place() + ": " + error.what());
  }
}

[[noreturn]] void refuse_far_limit();

/// Whether the options make sense for any experiment.
void check(const Options& options);
void check(const MonteCarlo& integration);

}  // namespace polestat::detail
