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
  constexpr MethodTraits fitted{false, false, false};
  // Never destroyed: a thread may still be at work while the program exits.
  static const auto* const table = new std::vector<MethodEntry>{
      {Method::fc, "fc", plain, ratio_interval, ratio_belt},
      {Method::rw, "rw", conditioned, ratio_interval, ratio_belt},
      {Method::hill, "hill", plain, ratio_interval, ratio_belt},
      {Method::neyman, "neyman", plain, neyman_interval, neyman_belt},
      {Method::neyman_upper, "neyman-upper", upper, neyman_interval, neyman_belt},
      {Method::neyman_conditioned, "neyman-conditioned", conditioned, neyman_interval, neyman_belt},
      {Method::neyman_upper_conditioned, "neyman-upper-conditioned", conditioned_upper,
       neyman_interval, neyman_belt},
      {Method::profile, "profile", fitted, profile_interval, belt_from_intervals},
      {Method::bayes, "bayes", plain, bayes_interval, belt_from_intervals},
      {Method::bayes_upper, "bayes-upper", upper, bayes_interval, belt_from_intervals},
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

Fitter& Analysis::fitter() {
  if (!fitter_) {
    likelihood_ = std::make_unique<Likelihood>(setup_.model);
    fitter_ = std::make_unique<Fitter>(*likelihood_, precision_.poll);
  }
  return *fitter_;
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

Acceptance belt_from_intervals(Analysis& analysis, const MethodEntry& method, const Query& query,
                               double signal) {
  return [&analysis, &method, query, signal](Count n) {
    const auto segments = method.interval(analysis, method, {n, query.alpha, signal}).segments;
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
