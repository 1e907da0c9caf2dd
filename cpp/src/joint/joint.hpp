#pragma once

#include <memory>
#include <polestat/options.hpp>
#include <vector>

#include "likelihood/profile.hpp"

namespace polestat::detail {

/// A model of any number of channels with its counts. Its signals are in events: the user's signal
/// times the model's gain. It refers to the model and the options. One thread at a time.
class Joint {
 public:
  /// One of many pseudo-experiments is `rough`: its random error of a few percent averages out.
  Joint(const Model& given_model, std::vector<double> counts, const Options& given_options,
        bool is_rough = false, std::uint64_t salt = 0)
      : model(given_model),
        observed(std::move(counts)),
        options(given_options),
        alpha(1 - options.cl),
        rough(is_rough),
        seed(options.seed + salt) {}

  /// These are built when first needed.
  Fitter& fitter() { return fits().fitter; }
  Profile& profile() { return fits().profile; }
  const Likelihood& likelihood() { return fits().likelihood; }

  /// The standard error allowed in a limit, as a share of the upper one.
  [[nodiscard]] double tolerance() const { return rough ? 0.05 : options.tolerance; }

  const Model& model;
  const std::vector<double> observed;
  const Options& options;
  const double alpha;
  const bool rough;
  const std::uint64_t seed;

 private:
  struct Fits {
    explicit Fits(const Joint& joint)
        : likelihood(joint.model),
          fitter(likelihood, &joint.options.poll),
          profile(fitter, likelihood.data(joint.observed)) {}

    Likelihood likelihood;
    Fitter fitter;
    Profile profile;
  };

  Fits& fits() {
    if (!fits_) fits_ = std::make_unique<Fits>(*this);
    return *fits_;
  }

  std::unique_ptr<Fits> fits_;
};

}  // namespace polestat::detail
