// Pseudo-experiments, each fitted at a tested signal and at its own best one.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "likelihood/profile.hpp"
#include "likelihood/quick_fits.hpp"
#include "numerics/sobol.hpp"

namespace polestat::detail {

/// For each channel and then each nuisance parameter: by how many standard deviations the data that
/// one fit expects are above those of the other.
std::vector<double> data_direction(const Likelihood& likelihood, const Fit& one, const Fit& other);

/// Quasi-random normal scores for the counts and the auxiliary data.
///
/// Sobol's sequence spreads its first coordinates best, but the statistic depends on a combination
/// of all scores. So they are reflected, which leaves their distribution as it is, such that the
/// first coordinate is the direction in which the data tell one fit from another.
class ToyScores {
 public:
  ToyScores(std::vector<double> direction, std::uint64_t seed);

  /// A score for each channel and then each nuisance parameter.
  void draw(unsigned scramble, std::uint32_t index, std::vector<double>& scores) const;
  /// An independent number between 0 and 1.
  [[nodiscard]] double uniform(unsigned scramble, std::uint64_t index) const;

 private:
  Sobol sobol_;
  std::uint64_t seed_;
  /// The unit normal of the mirror, or all zeros.
  std::vector<double> mirror_;
};

/// How often refits have overturned quick fits, for each kind of toy.
struct RefitRecord {
  enum Kind : std::uint8_t { far_from_threshold, near_threshold, in_doubt, kinds };
  using ByKind = std::array<double, kinds>;

  void add(const RefitRecord& other);
  /// The probabilities of a refit that give the least error for the time.
  [[nodiscard]] ByKind probabilities(bool is_steep) const;

  ByKind refitted{};
  ByKind overturned{};
};

/// They are drawn from several fits of the real data in equal shares, and weighted back to each. So
/// a tail of one is filled by the others, and CLs takes both of its p-values from the same draws.
///
/// Each gets quick local fits, and those that leave its side of the threshold open get careful
/// ones. Some are then fitted again as real data are: with a high probability if another minimum
/// could still change their side, and otherwise with a low one. The difference is weighted by one
/// over that probability, which removes the bias of the local fits and adds its own scatter to the
/// error.
class Toys {
 public:
  struct Toy {
    /// NaN if its fits failed, even from several starts.
    double statistic;
    /// For the first two sources. They average to one over the number of sources. A correction has
    /// a negative one.
    std::array<double, 2> weights;
  };

  /// The first source is the fit at the tested signal. The statistic is q-tilde if `one_sided`.
  Toys(const Model& model, const Likelihood& likelihood, const ToyScores& scores,
       const std::vector<Fit>& sources, bool one_sided, const RefitRecord& record,
       const Poll& poll);

  /// Visits the toys of one scramble: `points` from each source. With a threshold, only those whose
  /// statistic is at least that. Any thread may call this.
  RefitRecord run(unsigned scramble, std::uint32_t points, std::optional<double> threshold,
                  const std::function<void(const Toy&)>& visit) const;

 private:
  class Scramble;

  struct Source {
    /// For each channel and then each parameter: the mean of its datum, and the distribution of
    /// that if it is a small count or a binomial one.
    std::vector<double> means;
    std::vector<Counts> counts;
  };

  void draw(BatchFitter& fitter, std::size_t lane, const Source& source,
            std::vector<double>& scores) const;
  [[nodiscard]] Estimate refit(GlobalSearch& search, const BatchFitter& fitter,
                               std::size_t lane) const;
  [[nodiscard]] double log_likelihood(const BatchFitter& fitter, std::size_t lane,
                                      const Source& source) const;
  [[nodiscard]] std::array<double, 2> weights(const BatchFitter& fitter, std::size_t lane) const;

  const Likelihood& likelihood_;
  const ToyScores& scores_;
  const Poll& poll_;
  Point tested_;
  std::vector<Source> sources_;
  double signal_;
  bool one_sided_;
  RefitRecord::ByKind refit_probabilities_;
};

}  // namespace polestat::detail
