#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>

namespace polestat {

enum class Method : std::uint8_t {
  fc,                        ///< Feldman and Cousins
  rw,                        ///< Roe and Woodroofe: fc, conditioned on the observed count
  hill,                      ///< fc, with the efficiency fixed in the denominator of the rank
  neyman,                    ///< central interval
  neyman_upper,              ///< classical upper limit
  neyman_conditioned,        ///< central interval, conditioned
  neyman_upper_conditioned,  ///< upper limit, conditioned
  profile,                   ///< profile likelihood of Rolke, Lopez and Conrad
  bayes,                     ///< shortest credible interval, flat prior
  bayes_upper,               ///< credible upper limit, flat prior
  cls_asymptotic,            ///< CLs of the likelihood ratio, by the formulae of Cowan et al.
  fc_profile,                ///< the likelihood ratio, calibrated: the profile construction
  cls_profile,               ///< CLs of the likelihood ratio, calibrated
  berger_boos,  ///< the likelihood ratio, calibrated at the least favourable nuisance values
  cls = neyman_upper_conditioned,
};

/// The method with a name such as "neyman-upper". Throws `std::invalid_argument` if there is none.
Method method_from_name(std::string_view name);
std::string_view method_name(Method method);

/// Integrate over the uncertainties with seeded random draws, the same ones at every signal.
struct MonteCarlo {
  std::int64_t samples = 100000;
  std::uint64_t seed = 0;
};

struct Options {
  Method method = Method::fc;
  double cl = 0.9;
  /// For fc with a known background: the highest upper limit over this and all larger backgrounds.
  bool monotone = false;
  /// Unless set: quadrature, or quasi-Monte Carlo where too many uncertainties are entangled.
  std::optional<MonteCarlo> integration = std::nullopt;
  /// Called often during long work, from every working thread. Throw from it to stop the call.
  std::function<void()> poll = nullptr;
  /// Where a result needs random draws: the standard error allowed, as a share of the upper limit,
  /// and their seed.
  double tolerance = 0.01;
  std::uint64_t seed = 0;
  /// For the random draws of one result; 0 uses every CPU that the process is allowed.
  unsigned threads = 1;
  /// Told now and then, from any working thread, about which share of a long search is done.
  std::function<void(double)> progress = nullptr;
};

}  // namespace polestat
