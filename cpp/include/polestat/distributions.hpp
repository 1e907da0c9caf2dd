// What is known about a background or an efficiency. A width of zero means the plain number.
// Quantities combine with + and *. Distributions are independent, unless `named` gives them one
// name.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

namespace polestat {

struct Quantity;

/// Cut at zero and renormalised. `value` and `sigma` are those before the cut.
struct Gaussian {
  double value;
  double sigma;

  [[nodiscard]] Quantity named(std::string name) const;
};

/// Uniform on [value - minus, value + plus], cut at zero.
struct Flat {
  Flat(double nominal, double half_width) : Flat(nominal, half_width, half_width) {}
  Flat(double nominal, double below, double above) : value(nominal), minus(below), plus(above) {}

  double value;
  double minus;
  double plus;

  [[nodiscard]] Quantity named(std::string name) const;
};

/// Whether the value of a log-normal is its mean or its mode.
enum class Center : std::uint8_t { mean, peak };

/// `sigma` is the standard deviation of the quantity itself, not of its logarithm.
struct LogNormal {
  double value;
  double sigma;
  Center center = Center::mean;

  [[nodiscard]] Quantity named(std::string name) const;
};

/// Mean `value`, standard deviation `sigma`.
struct Gamma {
  double value;
  double sigma;

  [[nodiscard]] Quantity named(std::string name) const;
};

/// A background from `count` events in a region `tau` times as large as the signal region:
/// a gamma distribution of shape count + 1 and rate tau, with nominal value count / tau.
struct Sideband {
  double count;
  double tau;

  [[nodiscard]] Quantity named(std::string name) const;
};

/// Errors of one sigma, not bounds: value + plus z above the score 0 and value + minus z below it,
/// cut at zero and renormalised.
struct Asymmetric {
  double value;
  double minus;
  double plus;

  [[nodiscard]] Quantity named(std::string name) const;
};

/// A factor kappa^z with median 1, or Combine's asymmetric form, which is `down` at z = -1 and `up`
/// at z = 1. A kappa below 1 moves against the other quantities of its name.
struct LnN {
  explicit LnN(double kappa) : LnN(1 / kappa, kappa) {}
  LnN(double at_minus_one, double at_plus_one) : down(at_minus_one), up(at_plus_one) {}

  double down;
  double up;
  /// The measured value of z.
  double pull = 0;

  [[nodiscard]] Quantity named(std::string name) const;
};

/// An efficiency from `passed` of `total` trials: Beta(passed + 1, total - passed + 1), with the
/// nominal value passed / total.
struct Binomial {
  double passed;
  double total;

  [[nodiscard]] Quantity named(std::string name) const;
};

/// A value that only the counts constrain. It has no prior, so only likelihood methods apply.
struct Free {
  double start;
  /// It may be negative, or minus infinity.
  double low = 0;
  /// No upper bound unless set.
  std::optional<double> high = std::nullopt;

  [[nodiscard]] Quantity named(std::string name) const;
};

/// A function of a parameter x, as datacards and workspaces have them.
struct Modifier {
  enum class Effect : std::uint8_t {
    same,      ///< x
    inverse,   ///< 1 / x
    linear,    ///< 1 + up x, never negative
    lnn,       ///< Combine's lnN, with `down` at x = -1 and `up` at 1
    normsys,   ///< pyhf's factor, with the same
    histosys,  ///< pyhf's shift, which is `down` at x = -1 and `up` at 1
    constant,  ///< `up`, which may be negative
  };
  enum class Law : std::uint8_t {
    normal,   ///< measured as `datum` with the error `scale`
    poisson,  ///< a count `datum`, which need not be whole, of mean `scale` x
    flat,     ///< uniform
    free,     ///< unconstrained, and starting at `datum`
  };

  Effect effect;
  double down;
  double up;
  Law law;
  double datum;
  double scale;
  /// The range of x. The effect `same` is negative only if `low` is a finite number below zero.
  double low;
  double high;

  [[nodiscard]] Quantity named(std::string name) const;
};

struct Sum {
  std::vector<Quantity> terms;
};

struct Product {
  std::vector<Quantity> factors;
};

/// A number, a distribution, or a sum or a product of quantities. It converts from each.
struct Quantity {
  Quantity(double known) : distribution(known) {}
  Quantity(Gaussian shape) : distribution(shape) {}
  Quantity(Flat shape) : distribution(shape) {}
  Quantity(LogNormal shape) : distribution(shape) {}
  Quantity(Gamma shape) : distribution(shape) {}
  Quantity(Sideband shape) : distribution(shape) {}
  Quantity(Asymmetric shape) : distribution(shape) {}
  Quantity(LnN shape) : distribution(shape) {}
  Quantity(Binomial shape) : distribution(shape) {}
  Quantity(Free shape) : distribution(shape) {}
  Quantity(Modifier shape) : distribution(shape) {}
  Quantity(Sum sum) : distribution(std::move(sum)) {}
  Quantity(Product product) : distribution(std::move(product)) {}

  /// The same, with its one distribution sharing its uncertainty with all others of this name.
  [[nodiscard]] Quantity named(std::string shared_name) const;

  std::variant<double, Gaussian, Flat, LogNormal, Gamma, Sideband, Asymmetric, LnN, Binomial, Free,
               Modifier, Sum, Product>
      distribution;
  /// Of a distribution; empty if it has none.
  std::string name;

  /// Which element of a `Correlated` the distribution is. Only that class sets it.
  struct Element {
    using Matrix = std::vector<std::vector<double>>;

    /// The correlations of all elements; null for any other distribution.
    std::shared_ptr<const Matrix> matrix;
    std::size_t index;
  };
  Element element = {};

  /// These serve `auto [distribution, name] = quantity`, which leaves out the element.
  template <std::size_t Index>
  [[nodiscard]] auto& get() & {
    return std::get<Index>(std::tie(distribution, name));
  }
  template <std::size_t Index>
  [[nodiscard]] const auto& get() const& {
    return std::get<Index>(std::tie(distribution, name));
  }
  template <std::size_t Index>
  [[nodiscard]] auto&& get() && {
    return std::move(get<Index>());
  }
};

Quantity operator+(Quantity a, Quantity b);
Quantity operator*(Quantity a, Quantity b);

}  // namespace polestat

template <>
struct std::tuple_size<polestat::Quantity> : std::integral_constant<std::size_t, 2> {};

template <std::size_t Index>
struct std::tuple_element<Index, polestat::Quantity> {
  using type =
      std::conditional_t<Index == 0, decltype(polestat::Quantity::distribution), std::string>;
};
