#include "checks.hpp"

#include <array>
#include <cmath>
#include <cstdio>
#include <polestat/errors.hpp>
#include <stdexcept>

#include "numerics/common.hpp"

namespace polestat::detail {

std::string show(double value) {
  std::array<char, 32> text{};
  std::snprintf(text.data(), text.size(), "%.12g", value);
  return is_nan(value) ? "nan" : text.data();
}

void require(bool holds, std::string_view name, std::string_view part, std::string_view allowed,
             double value) {
  if (holds) return;
  throw std::invalid_argument(std::string(name).append(part).append(" must be ").append(allowed) +
                              ", got " + show(value));
}

void require_non_negative(std::string_view name, std::string_view part, double value) {
  require(value >= 0 && value < infinity, name, part, "a finite number >= 0", value);
}

void require_count(std::string_view name, std::string_view part, double value) {
  require(value >= 0 && value < infinity && value == std::floor(value), name, part,
          "a whole number >= 0", value);
}

void refuse_far_limit() {
  throw AccuracyError(
      "the upper limit lies beyond the supported range: the efficiency is so likely to be near "
      "zero that, at this cl, hardly any signal is excluded; lower cl or the efficiency's "
      "uncertainty (of all shapes, a log-normal has the least weight near zero)");
}

void check(const Options& options) {
  const double cl = options.cl;
  if (cl >= 50 && cl < 100) {
    throw std::invalid_argument("cl must be a fraction, got " + show(cl) + "; did you mean " +
                                show(cl / 100) + "?");
  }
  // The bound admits five sigma, one-sided or two-sided, however it was rounded.
  require(cl >= 0.5 && cl <= 0.9999998, "cl", "", "between 0.5 and 0.9999998 (five sigma)", cl);
  if (options.monotone && options.method != Method::fc) {
    throw std::invalid_argument("monotone applies only to method fc, got " +
                                std::string(method_name(options.method)));
  }
  require(options.tolerance >= 1e-4 && options.tolerance <= 0.2, "tolerance", "",
          "between 1e-4 and 0.2", options.tolerance);
  if (options.integration) check(*options.integration);
}

void check(const MonteCarlo& integration) {
  require(integration.samples >= 1000 && integration.samples <= 100000000, "samples", "",
          "between 1000 and 1e8", real(integration.samples));
}

}  // namespace polestat::detail
