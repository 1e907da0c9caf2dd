// What is known about a background or an efficiency. A width of zero means the plain number.
#pragma once

#include <cstdint>
#include <variant>

namespace polestat {

/// Cut at zero and renormalised. `value` and `sigma` are those before the cut.
struct Gaussian {
  double value;
  double sigma;
};

/// Uniform on [value - minus, value + plus], cut at zero.
struct Flat {
  Flat(double nominal, double half_width) : Flat(nominal, half_width, half_width) {}
  Flat(double nominal, double below, double above) : value(nominal), minus(below), plus(above) {}

  double value;
  double minus;
  double plus;
};

/// Whether the value of a log-normal is its mean or its mode.
enum class Center : std::uint8_t { mean, peak };

/// `sigma` is the standard deviation of the quantity itself, not of its logarithm.
struct LogNormal {
  double value;
  double sigma;
  Center center = Center::mean;
};

/// Mean `value`, standard deviation `sigma`.
struct Gamma {
  double value;
  double sigma;
};

/// A background from `count` events in a region `tau` times as large as the signal region:
/// a gamma distribution of shape count + 1 and rate tau, with nominal value count / tau.
struct Sideband {
  double count;
  double tau;
};

/// A number or a distribution. It converts from either.
struct Quantity {
  Quantity(double known) : distribution(known) {}
  Quantity(Gaussian shape) : distribution(shape) {}
  Quantity(Flat shape) : distribution(shape) {}
  Quantity(LogNormal shape) : distribution(shape) {}
  Quantity(Gamma shape) : distribution(shape) {}
  Quantity(Sideband shape) : distribution(shape) {}

  std::variant<double, Gaussian, Flat, LogNormal, Gamma, Sideband> distribution;
};

}  // namespace polestat
