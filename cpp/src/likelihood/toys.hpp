// Pseudo-experiments, each fitted at a tested signal and at its own best one.
#pragma once

#include <functional>
#include <vector>

#include "joint/joint.hpp"
#include "numerics/sobol.hpp"

namespace polestat::detail {

/// They are drawn from several fits of the real data in equal shares, and weighted back to each. So
/// a tail of one is filled by the others, and CLs takes both of its p-values from the same draws.
class Toys {
 public:
  struct Toy {
    /// NaN if its fits failed, even from several starts.
    double statistic;
    /// For the first two sources. They average to one over the number of sources.
    std::array<double, 2> weights;
  };

  /// The first source is the fit at the tested signal. The statistic is q-tilde if `one_sided`.
  Toys(Joint& joint, const Sobol& sobol, const std::vector<Fit>& sources, bool one_sided);

  [[nodiscard]] static std::size_t dimensions(const Model& model) {
    return model.channels.size() + model.parameters.size();
  }

  /// Visits the toys of one scramble whose statistic is at least `threshold`: `points`, a multiple
  /// of 4, from each source. With a threshold of 0 every statistic is exact; otherwise only those
  /// near it are. Any thread may call this.
  void run(unsigned scramble, std::uint32_t points, double threshold,
           const std::function<void(const Toy&)>& visit) const;

 private:
  struct Source {
    std::vector<double> parameters;
    /// For each channel and then each parameter; empty where the datum is no count.
    std::vector<Counts> counts;
    std::vector<std::vector<double>> logs;
  };

  void draw(Fitter& fitter, const Source& source, unsigned scramble, std::uint32_t first) const;
  /// Twice the difference of the two fits' misfits; NaN where one fails.
  [[nodiscard]] std::array<double, lanes> fit(Fitter& fitter, double tolerance) const;
  [[nodiscard]] double refit(const Fitter& fitter, std::size_t lane) const;
  [[nodiscard]] double log_likelihood(const Fitter& fitter, std::size_t lane,
                                      const Source& source) const;

  const Likelihood& likelihood_;
  const Sobol& sobol_;
  const Poll& poll_;
  std::vector<Source> sources_;
  double signal_;
  bool one_sided_;
};

}  // namespace polestat::detail
