#include "methods/method.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

namespace polestat {
namespace detail {

const std::vector<MethodEntry>& methods() {
  constexpr MethodTraits plain{};
  constexpr MethodTraits conditioned{true, false};
  constexpr MethodTraits upper{false, true};
  constexpr MethodTraits conditioned_upper{true, true};
  constexpr MethodTraits fitted{false, false, false, true};
  constexpr MethodTraits fitted_upper{false, true, false, true};
  constexpr MethodTraits calibrated{false, false, false, false, true};
  constexpr MethodTraits calibrated_upper{false, true, false, false, true};
  constexpr auto by_intervals = belt_from_intervals;
  // Never destroyed: a thread may still be at work while the program exits.
  static const auto* const table = new std::vector<MethodEntry>{
      {Method::fc, "fc", "Feldman and Cousins, averaged over the uncertainties", plain,
       ratio_interval, ratio_belt, combined_ratio_interval},
      {Method::rw, "rw", "Roe and Woodroofe: fc, conditioned on the observed count", conditioned,
       ratio_interval, ratio_belt},
      {Method::hill, "hill", "Hill's fc, whose limits grow with the efficiency's uncertainty",
       plain, ratio_interval, ratio_belt},
      {Method::neyman, "neyman", "Neyman's central interval", plain, neyman_interval, neyman_belt},
      {Method::neyman_upper, "neyman-upper", "the classical upper limit", upper, neyman_interval,
       neyman_belt},
      {Method::neyman_conditioned, "neyman-conditioned", "the central interval, conditioned",
       conditioned, neyman_interval, neyman_belt},
      {Method::cls, "neyman-upper-conditioned", "the CLs limit, averaged; cls for short",
       conditioned_upper, neyman_interval, neyman_belt, combined_cls_interval},
      {Method::profile, "profile",
       "the profile likelihood with its chi-square quantile (Rolke, MINOS)", fitted,
       profile_interval, by_intervals, combined_profile_interval, profile_verdict},
      {Method::bayes, "bayes", "the shortest credible interval, with a flat prior", plain,
       bayes_interval, by_intervals, combined_bayes_interval},
      {Method::bayes_upper, "bayes-upper", "the credible upper limit, with a flat prior", upper,
       bayes_interval, by_intervals, combined_bayes_interval},
      {Method::cls_asymptotic, "cls-asymptotic",
       "the CLs limit by asymptotic formulae (pyhf, AsymptoticLimits)", fitted_upper, as_joint,
       by_intervals, asymptotic_interval, asymptotic_verdict},
      {Method::fc_profile, "fc-profile",
       "the profile likelihood, calibrated: the profile construction", calibrated, as_joint,
       by_intervals, calibrated_interval, calibrated_verdict},
      {Method::cls_profile, "cls-profile",
       "the CLs limit of the profile likelihood, calibrated (LHC-limits)", calibrated_upper,
       as_joint, by_intervals, calibrated_interval, calibrated_verdict},
      {Method::berger_boos, "berger-boos",
       "Berger and Boos: calibrated at the worst case, so it always covers", calibrated, as_joint,
       by_intervals, berger_boos_interval},
  };
  return *table;
}

const MethodEntry& entry(Method method) {
  for (const MethodEntry& candidate : methods()) {
    if (candidate.method == method) return candidate;
  }
  throw std::invalid_argument("method is not one of polestat::Method");
}

Source& Analysis::source() {
  if (!has_source()) throw std::logic_error("this experiment needs random draws");
  return *source_;
}

bool Analysis::has_source() {
  const auto is_free = [](const Parameter& parameter) { return parameter.shape.prior == nullptr; };
  const auto& parameters = setup_.model.parameters;
  if (!source_ && std::none_of(parameters.begin(), parameters.end(), is_free))
    source_ = quadrature_source(setup_, precision_);
  return source_ != nullptr;
}

void Analysis::use(std::unique_ptr<Source> source) {
  ranked_.reset();
  fixed_.reset();
  source_ = std::move(source);
}

Ordering Analysis::ordering(std::optional<Count> cap) {
  if (!ranked_ || ranked_->cap != cap) ranked_ = std::make_unique<Ranked>(source(), Variant{cap});
  return {*ranked_->model, ranked_->peaks, ranked_->model->outline().regular};
}

Peaks& Analysis::peaks_at_fixed_efficiency() {
  if (!fixed_)
    fixed_ = std::make_unique<Ranked>(source(), Variant{std::nullopt, std::nullopt, true});
  return fixed_->peaks;
}

Accepted as_joint(Analysis& analysis, const MethodEntry& method, const Query& query) {
  const Setup& setup = analysis.setup();
  if (method.method == Method::fc_profile && setup.known())
    return ratio_interval(analysis, entry(Method::fc), query);
  Joint joint(setup.model, {query.events}, *analysis.options, analysis.rough, analysis.salt);
  return method.combined(joint, method).scaled(setup.efficiency.mean / setup.model.gain());
}

Acceptance belt_from_intervals(Analysis& analysis, const MethodEntry& method, const Query& query,
                               double signal) {
  return [&analysis, &method, query, signal](Count n) {
    const bool slow = method.traits.calibrated;
    if (!slow || analysis.remembered.count(n) == 0)
      analysis.remembered[n] =
          method.interval(analysis, method, {n, query.alpha, slow ? infinity : signal});
    const auto& segments = analysis.remembered[n].segments;
    return std::any_of(segments.begin(), segments.end(), [&](const Segment& segment) {
      return segment.low <= signal && signal <= segment.high;
    });
  };
}

}  // namespace detail

Method method_from_name(std::string_view name) {
  if (name == "cls") return Method::cls;
  for (const auto& entry : detail::methods()) {
    if (entry.name == name) return entry.method;
  }
  std::string known;
  for (const auto& entry : detail::methods()) known.append(entry.name).append(", ");
  throw std::invalid_argument("method must be one of " + known + "cls, got '" + std::string(name) +
                              "'");
}

std::string_view method_name(Method method) { return detail::entry(method).name; }

}  // namespace polestat
