// The channels' means and their derivatives: a forward pass over the products, and a reverse one.
#pragma once

#include "numerics/lanes.hpp"

namespace polestat::detail {
namespace {

template <class Real>
class Means {
 public:
  struct Argument {
    Real x;
    /// The rounded |x|, with its derivatives in the parameter.
    Real even, even_slope, even_curvature;
    /// x where it is between -1 and 1, above 1, and below -1; each is 0 elsewhere.
    Real inner, above, below;
    /// The slope of the NLL in `even`, through the shifts and the linear factors.
    Real even_force;
    /// With a size that is a power of two, the same member of all arguments would compete for an
    /// eighth of the cache.
    Real padding;
  };

  /// A factor, and the first and second derivatives of it over its value.
  struct Relative {
    Real value, slope, curvature;
  };

  Means(const Likelihood& likelihood, Arena& arena)
      : likelihood_(likelihood),
        sums_(arena.take<Real>(likelihood.sums)),
        sum_adjoints_(arena.take<Real>(likelihood.sums)),
        sum_slopes_(arena.take<Real>(likelihood.sums)),
        products_(arena.take<Real>(likelihood.products.size())),
        product_adjoints_(arena.take<Real>(likelihood.products.size())),
        multipliers_(arena.take<MultiplierValues>(likelihood.multipliers.size())),
        bins_(arena.take<BinValues>(likelihood.yields.size())),
        bin_prefixes_(arena.take<Real>(likelihood.bin_factors.size())),
        scratch_(arena.take<Real>(likelihood.channels)),
        morphed_(arena.take<MorphedBin>(likelihood.floor_sharpness.size())),
        error_pulls_(arena.take<ErrorPull>(likelihood.error_pulls.size())),
        arguments(arena.take<Argument>(likelihood.arguments.size())),
        product_forces(arena.take<Real>(likelihood.products.size())),
        means(arena.take<Real>(likelihood.channels)),
        jacobian(arena.take<Real>(likelihood.jacobian.rows.size())),
        residual_curvature(arena.take<Real>(likelihood.parameters.size())) {}

  void evaluate(const Real* parameters) {
    for (std::size_t a = 0; a < likelihood_.arguments.size(); ++a)
      set_argument(likelihood_.arguments[a], parameters, arguments[a]);
    clear(sums_, likelihood_.sums);
    clear(means, likelihood_.channels);
    for (std::size_t t = 0; t < likelihood_.products.size(); ++t) {
      products_[t] = product(likelihood_.products[t], parameters);
      sums_[likelihood_.products[t].sum] += products_[t];
    }
    if (!likelihood_.errors.empty()) add_up_errors(parameters);
    for (const Likelihood::Sample& sample : likelihood_.samples) {
      with_bins(sample, [&](auto bins) { add_sample(sample, bins, parameters); });
    }
  }

  /// After `evaluate`. `residuals` are the slopes of the NLL in the means.
  void differentiate(const Real* parameters, const Real* residuals) {
    clear(jacobian, likelihood_.jacobian.rows.size());
    clear(residual_curvature, likelihood_.parameters.size());
    for (const Likelihood::Sample& sample : likelihood_.samples) {
      with_bins(sample, [&](auto bins) {
        differentiate_scale(sample, bins, residuals + sample.first_channel);
        differentiate_bins(sample, bins, parameters, residuals + sample.first_channel);
      });
    }
    for (std::size_t k = 0; k < likelihood_.error_pulls.size(); ++k)
      jacobian[likelihood_.error_pulls[k].entry] += error_pulls_[k].error;
    for (std::size_t a = 0; a < likelihood_.arguments.size(); ++a) {
      residual_curvature[likelihood_.arguments[a].parameter] +=
          arguments[a].even_force * arguments[a].even_curvature;
    }
    for (const Index p : likelihood_.polynomial_parameters) add_curvature_of_powers(p);
  }

  [[nodiscard]] Real exponent(const Likelihood::Exponential& factor) const {
    const Argument& argument = arguments[factor.link.argument];
    return (factor.odd * argument.x) + (factor.even * argument.even);
  }
  [[nodiscard]] Real exponent(const Likelihood::Normsys& factor) const {
    const Argument& argument = arguments[factor.link.argument];
    return (factor.above * argument.above) + (factor.below * argument.below);
  }

  /// Its value is that without the exponential, which is 1.
  [[nodiscard]] POLESTAT_INLINE Relative relative(const Likelihood::Exponential& factor) const {
    const Argument& argument = arguments[factor.link.argument];
    const Real slope = (factor.odd * factor.link.pace) + (factor.even * argument.even_slope);
    return {each<Real>(1), slope, (slope * slope) + (factor.even * argument.even_curvature)};
  }
  /// Its value is that without the exponential, which is the polynomial.
  [[nodiscard]] POLESTAT_INLINE Relative relative(const Likelihood::Normsys& factor) const {
    const Argument& argument = arguments[factor.link.argument];
    const Real x = argument.inner;
    Real slope = each<Real>(factor.polynomial[5]);
    Real value = (slope * x) + factor.polynomial[4];
    Real half_curvature = slope;
    slope = (slope * x) + value;
    value = (value * x) + factor.polynomial[3];
    for (const double coefficient :
         {factor.polynomial[2], factor.polynomial[1], factor.polynomial[0], 1.0}) {
      half_curvature = (half_curvature * x) + slope;
      slope = (slope * x) + value;
      value = (value * x) + coefficient;
    }
    const double in_parameter = factor.link.pace;
    const Real inverse = in_parameter / value;
    const Real outer =
        in_parameter * (argument.x > 0.0 ? each<Real>(factor.above) : each<Real>(factor.below));
    const Mask<Real> is_inner = x == argument.x;
    return {value, is_inner ? slope * inverse : outer,
            is_inner ? (2 * in_parameter) * half_curvature * inverse : outer * outer};
  }

 private:
  using Multiplier = Likelihood::Multiplier;

  struct MultiplierValues {
    Real value, slope, curvature;
    /// The product of the factors before it.
    Real prefix;
  };

  struct BinValues {
    /// The yield with its shifts, the product of its bin factors, and the product of those two
    /// with its share of the errors. The last is the slope of the mean in the sample's scale.
    Real shifted, factor, yield;
  };

  struct MorphedBin {
    /// The derivatives of the bin in the sum of its shifts, if its normalisation stayed the same.
    Real slope, curvature;
    /// For the reverse pass: the slope of the NLL in that sum, the factor of the curvature in the
    /// NLL's, and the slope of the mean in that sum and in the logarithm of the normalisation.
    Real force, weight, direct, by_normalisation;
  };

  struct ErrorPull {
    /// The error of its channel in events. If samples share it, also the pull over that.
    Real error, ratio;
  };

  static void clear(Real* values, std::size_t size) {
    for (std::size_t i = 0; i < size; ++i) values[i] = Real{};
  }

  /// Most samples have one bin, and the compiler then drops the loops over bins.
  template <class Work>
  static void with_bins(const Likelihood::Sample& sample, const Work& work) {
    if (sample.bins.size() == 1 && sample.morph == Morph::linear) {
      work(std::integral_constant<std::size_t, 1>());
    } else {
      work(std::size_t{sample.bins.size()});
    }
  }

  /// The vector form of `rounded_magnitude`.
  void set_argument(const Likelihood::Argument& stated, const Real* parameters,
                    Argument& argument) const {
    const Real x = argument.x = stated.origin + (stated.pace * parameters[stated.parameter]);
    const Real one = each<Real>(1);
    const double inverse_width = stated.width > 0 ? 1 / stated.width : 0;
    const Real u =
        stated.width > 0 ? smaller(larger(x * inverse_width, -one), one) : (x < 0.0 ? -one : one);
    const Real u2 = u * u;
    const Real rest = 1.0 - u2;
    const Real h = u * (1.875 + (u2 * ((0.375 * u2) - 1.25)));
    argument.even = x * h;
    argument.even_slope = stated.pace * (h + (1.875 * u * rest * rest));
    argument.even_curvature =
        (3.75 * square(stated.pace) * inverse_width) * rest * (1.0 - (3.0 * u2));
    argument.even_force = Real{};
    if (likelihood_.normsys.empty()) return;
    argument.above = x >= 1.0 ? x : Real{};
    argument.below = x <= -1.0 ? x : Real{};
    argument.inner = x - argument.above - argument.below;
  }

  Real product(const Likelihood::Product& product, const Real* parameters) {
    Real value = each<Real>(product.coefficient);
    Real sum{};
    for (Index e = product.exponentials.first; e < product.exponentials.end; ++e)
      sum += exponent(likelihood_.exponentials[e]);
    for (Index n = product.normsys.first; n < product.normsys.end; ++n) {
      sum += exponent(likelihood_.normsys[n]);
      value *= relative(likelihood_.normsys[n]).value;
    }
    if (product.exponentials.size() + product.normsys.size() > 0) {
      value *= exponential(
          smaller(larger(sum, each<Real>(-largest_exponent)), each<Real>(largest_exponent)));
    }
    for (Index m = product.multipliers.first; m < product.multipliers.end; ++m) {
      set_multiplier(likelihood_.multipliers[m], parameters, multipliers_[m]);
      multipliers_[m].prefix = value;
      value *= multipliers_[m].value;
    }
    return value;
  }

  void set_multiplier(const Multiplier& factor, const Real* parameters,
                      MultiplierValues& values) const {
    if (factor.is_of_sum()) {
      values.value = sums_[factor.link.argument];
      if (factor.kind == Multiplier::Kind::inverse_sum) values.value = 1.0 / values.value;
      return;
    }
    const Argument& argument = arguments[factor.link.argument];
    if (factor.kind == Multiplier::Kind::linear) {
      values.value = factor.constant + (factor.odd * argument.x) + (factor.even * argument.even);
      values.slope = (factor.odd * factor.link.pace) + (factor.even * argument.even_slope);
    } else if (factor.kind == Multiplier::Kind::inverse) {
      values.value = 1.0 / argument.x;
      values.slope = -factor.link.pace * values.value * values.value;
      values.curvature = (-2 * factor.link.pace) * values.slope * values.value;
    } else {
      for (std::size_t lane = 0; lane < lanes_of<Real>; ++lane) {
        const Curved curve =
            factor.constraint->value(lane_of(parameters[factor.link.parameter], lane));
        set_lane(values.value, lane, curve.value);
        set_lane(values.slope, lane, curve.slope);
        set_lane(values.curvature, lane, curve.curvature);
      }
    }
  }

  void add_up_errors(const Real* parameters) {
    const auto& pulls = likelihood_.error_pulls;
    for (std::size_t k = 0; k < pulls.size(); ++k) error_pulls_[k].error = Real{};
    for (const Likelihood::Sample& sample : likelihood_.samples) {
      const Real scale = products_[sample.products.end - 1];
      for (Index e = sample.errors.first; e < sample.errors.end; ++e) {
        const Likelihood::BinError& error = likelihood_.errors[e];
        const Real events = scale * error.size;
        error_pulls_[error.pull].error += pulls[error.pull].is_shared ? events * events : events;
      }
    }
    for (std::size_t k = 0; k < pulls.size(); ++k) {
      if (!pulls[k].is_shared) continue;
      error_pulls_[k].error = square_root(error_pulls_[k].error + 1e-200);
      error_pulls_[k].ratio = parameters[pulls[k].parameter] / error_pulls_[k].error;
    }
  }

  /// With the sizes e and the scales C, a shared x sqrt(sum (C e)^2) is the sum of C times its
  /// slope in C. So each sample can carry that slope as a part of its yield.
  void add_errors(const Likelihood::Sample& sample, const Real* parameters) {
    const Real scale = products_[sample.products.end - 1];
    for (Index e = sample.errors.first; e < sample.errors.end; ++e) {
      const Likelihood::BinError& error = likelihood_.errors[e];
      const Likelihood::ErrorPull& pull = likelihood_.error_pulls[error.pull];
      const Real added = pull.is_shared
                             ? error_pulls_[error.pull].ratio * scale * square(error.size)
                             : parameters[pull.parameter] * error.size;
      bins_[sample.bins.first + error.bin].yield += added;
      means[sample.first_channel + error.bin] += scale * added;
    }
  }

  /// `shifted` holds each yield plus its shifts, and gets the morphed bins.
  void morph(const Likelihood::Sample& sample, Real* shifted) {
    const std::size_t size = sample.bins.size();
    MorphedBin* bins = morphed_ + sample.first_morphed;
    Real sum{};
    for (std::size_t b = 0; b < size; ++b) {
      if (sample.morph == Morph::logarithmic) {
        const Real exponent = smaller(larger(shifted[b], each<Real>(-largest_exponent)),
                                      each<Real>(largest_exponent));
        shifted[b] = likelihood_.yields[sample.bins.first + b] * exponential(exponent);
        bins[b].slope = bins[b].curvature = shifted[b];
      } else {
        // Within the corner the height h becomes h u (2 - u), which joins 0 and h with their
        // slopes.
        const double sharpness = likelihood_.floor_sharpness[sample.first_morphed + b];
        const Real height = larger(shifted[b] - sample.floor, Real{});
        const Real u = smaller(height * sharpness, each<Real>(1));
        shifted[b] = sample.floor + (height * u * (2.0 - u));
        bins[b].slope = u * (4.0 - (3.0 * u));
        bins[b].curvature = u * (1.0 - u) > 0.0 ? sharpness * (4.0 - (6.0 * u)) : Real{};
      }
      sum += shifted[b];
    }
    if (sample.total == 0) return;
    const Real ratio = sample.total / sum;
    for (std::size_t b = 0; b < size; ++b)
      shifted[b] *= ratio, bins[b].slope *= ratio, bins[b].curvature *= ratio;
  }

  template <class Bins>
  void add_sample(const Likelihood::Sample& sample, Bins size, const Real* parameters) {
    std::array<Real, 1> one_bin;
    Real* shifted = std::is_integral_v<Bins> ? scratch_ : one_bin.data();
    for (std::size_t b = 0; b < size; ++b)
      shifted[b] = each<Real>(
          sample.morph == Morph::logarithmic ? 0 : likelihood_.yields[sample.bins.first + b]);
    for (Index s = sample.shifts.first; s < sample.shifts.end; ++s) {
      const Likelihood::Shift& shift = likelihood_.shifts[s];
      const Real x = arguments[shift.link.argument].x;
      const Real even = arguments[shift.link.argument].even;
      const auto* sizes = &likelihood_.shift_sizes[shift.first_size];
      for (std::size_t b = 0; b < size; ++b) shifted[b] += (sizes[b][0] * x) + (sizes[b][1] * even);
    }
    if constexpr (std::is_integral_v<Bins>) {
      if (sample.morph != Morph::linear) morph(sample, shifted);
    }
    BinValues* bins = bins_ + sample.bins.first;
    for (std::size_t b = 0; b < size; ++b) bins[b].factor = each<Real>(1);
    for (Index k = sample.bin_factors.first; k < sample.bin_factors.end; ++k) {
      const Likelihood::BinFactor& factor = likelihood_.bin_factors[k];
      bin_prefixes_[k] = bins[factor.bin].factor;
      bins[factor.bin].factor *= factor.constant + (factor.slope * parameters[factor.parameter]);
    }
    const Real scale = products_[sample.products.end - 1];
    for (std::size_t b = 0; b < size; ++b) {
      bins[b].shifted = shifted[b];
      bins[b].yield = shifted[b] * bins[b].factor;
      means[sample.first_channel + b] += scale * bins[b].yield;
    }
    if (sample.errors.size() > 0) add_errors(sample, parameters);
  }

  /// An adjoint is the derivative of the sample's scale by a sum; for one bin, of its mean.
  template <class Bins>
  void differentiate_scale(const Likelihood::Sample& sample, Bins size, const Real* residuals) {
    constexpr bool is_histogram = std::is_integral_v<Bins>;
    const BinValues* bins = bins_ + sample.bins.first;
    Real force = is_histogram ? Real{} : residuals[0];
    for (std::size_t b = 0; is_histogram && b < size; ++b) {
      scratch_[b] = bins[b].yield;
      force += residuals[b] * bins[b].yield;
    }
    const auto add = [&](const Likelihood::Link& link, const Real slope, const Real curvature) {
      Real* column = jacobian + link.entry;
      for (std::size_t b = 0; b < size; ++b)
        column[b] += std::is_integral_v<Bins> ? slope * scratch_[b] : slope;
      residual_curvature[link.parameter] += curvature;
    };
    sum_adjoints_[0] = is_histogram ? each<Real>(1) : bins[0].yield;
    for (Index t = sample.products.end; t-- > sample.products.first;) {
      const Likelihood::Product& product = likelihood_.products[t];
      Real suffix = sum_adjoints_[product.sum];
      if (!likelihood_.polynomial_parameters.empty()) product_adjoints_[t] = force * suffix;
      const Real whole = suffix * products_[t];
      const Real whole_force = product_forces[t] = force * whole;
      const auto add_all = [&](const auto& factors, Span span) {
        for (Index i = span.first; i < span.end; ++i) {
          const Relative factor = relative(factors[i]);
          add(factors[i].link, whole * factor.slope, whole_force * factor.curvature);
        }
      };
      add_all(likelihood_.exponentials, product.exponentials);
      add_all(likelihood_.normsys, product.normsys);
      for (Index m = product.multipliers.end; m-- > product.multipliers.first;) {
        const Multiplier& factor = likelihood_.multipliers[m];
        const Real others = multipliers_[m].prefix * suffix;
        suffix *= multipliers_[m].value;
        if (factor.is_of_sum()) {
          const Real value = multipliers_[m].value;
          sum_adjoints_[factor.link.argument] =
              factor.kind == Multiplier::Kind::sum ? others : -others * value * value;
          continue;
        }
        add(factor.link, others * multipliers_[m].slope,
            force * others * multipliers_[m].curvature);
        if (factor.even != 0)
          arguments[factor.link.argument].even_force += factor.even * force * others;
      }
    }
  }

  /// The terms 2 f' g' of a product f g in one parameter. At the bottom of a parabola the Jacobian
  /// vanishes, and they are all the curvature that there is.
  void add_curvature_of_powers(Index parameter) {
    clear(sum_slopes_, likelihood_.sums);
    for (std::size_t t = 0; t < likelihood_.products.size(); ++t) {
      const Likelihood::Product& product = likelihood_.products[t];
      Real slope{};
      Real curvature{};
      for (Index m = product.multipliers.first; m < product.multipliers.end; ++m) {
        const Multiplier& factor = likelihood_.multipliers[m];
        const MultiplierValues& values = multipliers_[m];
        Real own{};
        if (factor.is_of_sum()) {
          own = sum_slopes_[factor.link.argument];
          if (factor.kind == Multiplier::Kind::inverse_sum) own *= -values.value * values.value;
        } else if (factor.link.parameter == parameter) {
          own = values.slope;
        }
        curvature = (curvature * values.value) + (2.0 * slope * own);
        slope = (slope * values.value) + (values.prefix * own);
      }
      sum_slopes_[product.sum] += slope;
      residual_curvature[parameter] += product_adjoints_[t] * curvature;
    }
  }

  /// A normalised bin is T = total f / sum f, so a change df of all moves it by
  /// total / sum f * (df - T / total * sum df).
  void differentiate_morph(const Likelihood::Sample& sample, const Real* outer,
                           const Real* residuals) {
    const std::size_t size = sample.bins.size();
    MorphedBin* bins = morphed_ + sample.first_morphed;
    const double per_total = sample.total > 0 ? 1 / sample.total : 0;
    Real mean_force{};
    for (std::size_t b = 0; b < size; ++b) {
      bins[b].by_normalisation = per_total * outer[b] * bins_[sample.bins.first + b].shifted;
      mean_force += residuals[b] * bins[b].by_normalisation;
    }
    for (std::size_t b = 0; b < size; ++b) {
      const Real force = (residuals[b] * outer[b]) - mean_force;
      bins[b].force = force * bins[b].slope;
      bins[b].weight = force * bins[b].curvature;
      bins[b].direct = outer[b] * bins[b].slope;
    }
    for (Index s = sample.shifts.first; s < sample.shifts.end; ++s) {
      const Likelihood::Shift& shift = likelihood_.shifts[s];
      Argument& argument = arguments[shift.link.argument];
      const Real even_slope = argument.even_slope;
      const auto* sizes = &likelihood_.shift_sizes[shift.first_size];
      Real* column = jacobian + shift.link.entry;
      Real even_force{};
      Real curvature{};
      for (std::size_t b = 0; b < size; ++b) {
        const Real change = sizes[b][0] + (sizes[b][1] * even_slope);
        column[b] += bins[b].direct * change;
        even_force += bins[b].force * sizes[b][1];
        curvature += bins[b].weight * change * change;
      }
      if (sample.total > 0) {
        Real growth{};
        Real gradient{};
        for (std::size_t b = 0; b < size; ++b) {
          const Real change = sizes[b][0] + (sizes[b][1] * even_slope);
          growth += bins[b].slope * change;
          gradient += bins[b].force * change;
        }
        for (std::size_t b = 0; b < size; ++b) column[b] -= bins[b].by_normalisation * growth;
        curvature -= (2 * per_total) * growth * gradient;
      }
      argument.even_force += even_force;
      residual_curvature[shift.link.parameter] += curvature;
    }
  }

  template <class Bins>
  void differentiate_bins(const Likelihood::Sample& sample, Bins size, const Real* parameters,
                          const Real* residuals) {
    const BinValues* bins = bins_ + sample.bins.first;
    const Real scale = products_[sample.products.end - 1];
    std::array<Real, 1> one_bin;
    Real* outer = std::is_integral_v<Bins> ? scratch_ : one_bin.data();
    for (std::size_t b = 0; b < size; ++b) outer[b] = scale * bins[b].factor;
    const bool is_morphed = std::is_integral_v<Bins> && sample.morph != Morph::linear;
    if (is_morphed) differentiate_morph(sample, outer, residuals);
    for (Index s = sample.shifts.first; !is_morphed && s < sample.shifts.end; ++s) {
      const Likelihood::Shift& shift = likelihood_.shifts[s];
      Argument& argument = arguments[shift.link.argument];
      const double odd_slope = shift.link.pace;
      const Real even_slope = argument.even_slope;
      const auto* sizes = &likelihood_.shift_sizes[shift.first_size];
      Real* column = jacobian + shift.link.entry;
      Real force = argument.even_force;
      for (std::size_t b = 0; b < size; ++b) {
        const Real even = outer[b] * sizes[b][1];
        column[b] += (outer[b] * (sizes[b][0] * odd_slope)) + (even * even_slope);
        force += residuals[b] * even;
      }
      argument.even_force = force;
    }
    for (std::size_t b = 0; b < size; ++b) scratch_[b] = scale * bins[b].shifted;
    for (Index k = sample.bin_factors.end; k-- > sample.bin_factors.first;) {
      const Likelihood::BinFactor& factor = likelihood_.bin_factors[k];
      jacobian[factor.entry] += factor.slope * bin_prefixes_[k] * scratch_[factor.bin];
      scratch_[factor.bin] *= factor.constant + (factor.slope * parameters[factor.parameter]);
    }
  }

  const Likelihood& likelihood_;
  Real *sums_, *sum_adjoints_, *sum_slopes_;
  /// By product: its value, and the slope of the NLL in that.
  Real *products_, *product_adjoints_;
  MultiplierValues* multipliers_;
  BinValues* bins_;
  Real *bin_prefixes_, *scratch_;
  MorphedBin* morphed_;
  ErrorPull* error_pulls_;

 public:
  Argument* arguments;
  /// By product: the slope of the NLL in its logarithm.
  Real* product_forces;
  Real *means, *jacobian;
  /// By parameter: the sum of the residuals times the means' second derivatives.
  Real* residual_curvature;
};

}  // namespace
}  // namespace polestat::detail
