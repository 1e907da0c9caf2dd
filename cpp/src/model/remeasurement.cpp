#include "model/remeasurement.hpp"

#include <algorithm>
#include <stdexcept>

#include "model/quantity.hpp"
#include "numerics/special.hpp"

namespace polestat::detail {
namespace {

/// Whether any distribution in a quantity is measured or, if asked, counted.
bool has_measurement(const Quantity& quantity, bool counted = false) {
  if (const auto* parts = parts_of(quantity)) {
    return std::any_of(parts->begin(), parts->end(),
                       [&](const Quantity& part) { return has_measurement(part, counted); });
  }
  const Shape shape = prepare(quantity, "a quantity");
  return shape.measurement != nullptr && (!counted || shape.measurement->counted());
}

bool same_outline(const Quantity& a, const Quantity& b) {
  return a.distribution.index() == b.distribution.index() &&
         parts_of(a)->size() == parts_of(b)->size();
}

Quantity with_name(const Quantity& quantity, const std::string& name) {
  return name.empty() ? quantity : quantity.named(name);
}

/// An element of a `Correlated` with another measured value. That is never cut at zero, although
/// the true value is, and only a `Modifier` can say so.
Quantity element_around(Quantity element, double value) {
  element.distribution = Modifier{Modifier::Effect::same,
                                  0,
                                  0,
                                  Modifier::Law::normal,
                                  value,
                                  std::get<Gaussian>(element.distribution).sigma,
                                  0,
                                  infinity};
  return element;
}

/// A constraint whose auxiliary measurement came out otherwise.
class WithOtherDatum final : public Constraint {
 public:
  WithOtherDatum(Shape stated, double datum) : stated_(std::move(stated)), datum_(datum) {}

  [[nodiscard]] Response response() const override { return stated_.constraint->response(); }
  [[nodiscard]] Curved value(double parameter) const override {
    return stated_.constraint->value(parameter);
  }
  [[nodiscard]] Curved estimate(double parameter) const override {
    return stated_.constraint->estimate(parameter);
  }
  [[nodiscard]] Range range() const override { return stated_.constraint->range(); }
  [[nodiscard]] bool has_stated_range() const override {
    return stated_.constraint->has_stated_range();
  }
  [[nodiscard]] Auxiliary auxiliary() const override {
    Auxiliary measured = stated_.constraint->auxiliary();
    measured.datum = datum_;
    return measured;
  }
  [[nodiscard]] double best() const override {
    return std::clamp(datum_, range().low, range().high);
  }
  [[nodiscard]] const Constraint* by_pull() const override { return nullptr; }

 private:
  Shape stated_;
  double datum_;
};

}  // namespace

Model measured_anew(Model model, std::vector<double> scores, double signal) {
  correlate(model.correlations, scores.data());
  for (std::size_t p = 0; p < model.parameters.size(); ++p) {
    Shape& shape = model.parameters[p].shape;
    const Auxiliary auxiliary = model.parameters[p].auxiliary();
    if (auxiliary.law == Auxiliary::Law::none) continue;
    const double truth = p >= model.nuisances()
                             ? model.to_fitted(signal)
                             : parameter_with_value(*shape.constraint, shape.nominal, 0);
    const double share = std::clamp(normal_cdf(scores.at(p)), 1e-15, 1 - 1e-15);
    const auto moved = std::make_shared<const WithOtherDatum>(
        shape, auxiliary.is_normal() ? truth + auxiliary.scatter(scores[p])
               : truth > 0           ? poisson_quantile(share, truth)
                                     : 0);
    shape.constraint = moved.get();
    shape.owner = moved;
  }
  return model;
}

Remeasurement::Remeasurement(const std::vector<Experiment>& stated,
                             const std::vector<Experiment>& truth) {
  for (std::size_t c = 0; c < stated.size(); ++c) {
    const Experiment& own = stated[c];
    const Experiment& actual = truth.empty() ? own : truth[c];
    const Maker background = follow(own.background, actual.background);
    const std::size_t first = dimensions_.size();
    const Maker efficiency = follow(own.efficiency, actual.efficiency);
    const Maker factor = follow(own.background_efficiency, actual.background_efficiency);
    if (actual.correlation != 0)
      correlations_.push_back(Correlation::of_pair(first, first + 1, actual.correlation));
    channels_.emplace_back([=, rho = own.correlation](const double* outcomes) {
      return Experiment{background(outcomes), efficiency(outcomes), factor(outcomes), rho};
    });
  }
  places_.add_correlations(correlations_);
}

Remeasurement::Maker Remeasurement::follow(const Quantity& stated, const Quantity& truth) {
  const auto* parts = parts_of(stated);
  if (parts != nullptr && same_outline(stated, truth)) {
    std::vector<Maker> makers;
    makers.reserve(parts->size());
    for (std::size_t i = 0; i < parts->size(); ++i)
      makers.push_back(follow((*parts)[i], (*parts_of(truth))[i]));
    return [makers,
            is_sum = std::holds_alternative<Sum>(stated.distribution)](const double* outcomes) {
      std::vector<Quantity> made;
      made.reserve(makers.size());
      for (const Maker& maker : makers) made.push_back(maker(outcomes));
      return is_sum ? Quantity(Sum{std::move(made)}) : Quantity(Product{std::move(made)});
    };
  }
  const bool counted = has_measurement(stated, true);
  if (!counted && !has_measurement(truth)) return [stated](const double*) { return stated; };
  if (parts != nullptr) {
    throw std::invalid_argument(
        "in the measured ensemble, the truth of a sum or a product must have the same terms and "
        "factors in the same order, to say what each of them measures");
  }
  if (counted || &stated == &truth) return measure(stated, nominal(truth));
  return [measured = follow(truth, truth), shape = prepare(stated, "a quantity"),
          stated](const double* outcomes) {
    if (shape.constraint != nullptr && shape.measurement == nullptr) return stated;
    const Quantity outcome = measured(outcomes);
    const double value = nominal(outcome);
    if (stated.element.matrix && shape.measurement != nullptr) {
      return element_around(
          stated, outcome.element.matrix ? std::get<Modifier>(outcome.distribution).datum : value);
    }
    return shape.measurement != nullptr ? with_name(shape.measurement->around(value), stated.name)
                                        : Quantity(value);
  };
}

Remeasurement::Maker Remeasurement::measure(const Quantity& distribution, double true_value) {
  const Shape shape = prepare(distribution, "a quantity");
  const std::string& name = distribution.name;
  const std::size_t dimension = places_.place(name, distribution.element, dimensions_.size());
  if (dimension == dimensions_.size()) {
    dimensions_.emplace_back();
    if (shape.measurement->counted()) {
      // The value of a counted shape is proportional to its parameter.
      const double mean = true_value / shape.constraint->value(1).value;
      if (mean > 1e6 && shape.constraint->auxiliary().size == 0) {
        throw std::invalid_argument("a sideband of " + show(mean) +
                                    " events is beyond the supported range of 1e6 for the measured "
                                    "ensemble; describe it as a Gaussian");
      }
      dimensions_.back() = shape.measurement->counts(mean);
    }
  }
  if (distribution.element.matrix) {
    return [distribution, dimension](const double* outcomes) {
      const auto [value, sigma] = std::get<Gaussian>(distribution.distribution);
      return element_around(distribution, value + (sigma * outcomes[dimension]));
    };
  }
  return [shape, name, dimension](const double* outcomes) {
    return with_name(shape.measurement->again(outcomes[dimension]), name);
  };
}

bool Remeasurement::correlated(std::size_t dimension) const {
  return std::any_of(correlations_.begin(), correlations_.end(), [&](const Correlation& link) {
    return link.parameter == dimension ||
           std::any_of(link.given.begin(), link.given.end(),
                       [&](const auto& other) { return other.parameter == dimension; });
  });
}

std::vector<Experiment> Remeasurement::at(std::vector<double> scores) const {
  correlate(correlations_, scores.data());
  for (std::size_t i = 0; i < scores.size(); ++i) {
    if (!dimensions_[i].empty()) scores[i] = real(dimensions_[i].at_share(normal_cdf(scores[i])));
  }
  std::vector<Experiment> made;
  made.reserve(channels_.size());
  for (const auto& channel : channels_) made.push_back(channel(scores.data()));
  return made;
}

}  // namespace polestat::detail
