#include "likelihood/prior_means.hpp"

#include <algorithm>

#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// Of a pull with two widths, which is cut to its range.
double two_sided_pull(const Parameter& parameter, double score) {
  const double width = parameter.lower_width;
  const auto share_below = [&](double pull) {
    return pull < 0 ? 2 * width * normal_cdf(pull / width) / (1 + width)
                    : 1 - (2 * normal_cdf(-pull) / (1 + width));
  };
  const double first = share_below(parameter.range.low);
  const double share = first + (normal_cdf(score) * (share_below(parameter.range.high) - first));
  // The truth lies as far above the datum as the datum lies below the truth.
  return -parameter.auxiliary().scatter(-normal_quantile(std::clamp(share, 1e-15, 1 - 1e-15)));
}

double parameter_at_score(const Parameter& parameter, double score) {
  const Shape& shape = parameter.shape;
  if (shape.prior == nullptr) return shape.constraint->best();
  if (parameter.lower_width != 1) return two_sided_pull(parameter, score);
  return parameter_with_value(*shape.constraint, shape.prior->at_score(score), score);
}

}  // namespace

PriorMeans::PriorMeans(const Model& model)
    : model_(model),
      likelihood_(std::make_unique<const Likelihood>(model)),
      fitter_(make_fitter(*likelihood_, nullptr, 1)) {}

void PriorMeans::draw(const std::vector<double>& scores, double* efficiencies,
                      double* backgrounds) {
  for (std::size_t p = 0; p < model_.parameters.size(); ++p) {
    const Parameter& parameter = model_.parameters[p];
    fitter_->parameters(p, 0) = std::clamp(parameter_at_score(parameter, scores[p]),
                                           parameter.range.low, parameter.range.high);
  }
  fitter_->parameters(likelihood_->signal(), 0) = 0;
  fitter_->evaluate();
  for (std::size_t c = 0; c < model_.size(); ++c) backgrounds[c] = fitter_->means(c, 0);
  fitter_->parameters(likelihood_->signal(), 0) = likelihood_->gain;
  fitter_->evaluate();
  for (std::size_t c = 0; c < model_.size(); ++c) {
    efficiencies[c] = std::max(fitter_->means(c, 0) - backgrounds[c], 0.0);
    backgrounds[c] = std::max(backgrounds[c], 0.0);
  }
}

}  // namespace polestat::detail
