// The priors of several channels as weighted points, each with every channel's two yields.
#pragma once

#include <optional>
#include <vector>

#include "model/model.hpp"
#include "numerics/precision.hpp"
#include "numerics/sobol.hpp"

namespace polestat::detail {

/// A model written out channel by channel. It refers to the model.
struct ChannelYields {
  explicit ChannelYields(const Model& model)
      : channels(model.channels()),
        parameters(model.parameters),
        correlations(model.correlations),
        gain(model.gain()) {
    model.require_priors();
  }

  std::vector<Channel> channels;
  const std::vector<Parameter>& parameters;
  const std::vector<Correlation>& correlations;
  double gain;
};

class PriorSample {
 public:
  /// The trapezoid rule in every score, if it has no more than `most` points.
  static std::optional<PriorSample> of_grid(const ChannelYields& model, double step,
                                            std::size_t most);
  /// Points of one scramble. The scores are its dimensions from `first_dimension` on. With a
  /// `shift`, half of them are moved by it, and the weights make up for that.
  PriorSample(const ChannelYields& model, const Sobol& sobol, unsigned scramble,
              std::size_t first_dimension, std::uint32_t points, const Poll& poll,
              const std::vector<double>& shift = {});

  [[nodiscard]] std::size_t size() const { return weights_.size(); }
  [[nodiscard]] std::size_t channels() const { return efficiency_.size(); }
  [[nodiscard]] const std::vector<double>& weights() const { return weights_; }
  /// The Poisson mean at a point, for a signal in events.
  [[nodiscard]] double mean(std::size_t channel, std::size_t point, double signal) const {
    return (signal * efficiency_[channel][point]) + background_[channel][point];
  }

  struct Average {
    /// The logarithm of q, without the factorials of the counts.
    double log_q;
    /// The effective number of points in the sum, and the share that comes from the outermost
    /// points of a grid.
    double effective_points;
    double edge_share;
  };
  [[nodiscard]] Average at(const std::vector<double>& counts, double signal) const;

 private:
  explicit PriorSample(const ChannelYields& model)
      : efficiency_(model.channels.size()), background_(model.channels.size()) {}

  void add(const ChannelYields& model, std::vector<double> scores, double weight);

  std::vector<double> weights_;
  std::vector<bool> outermost_;
  /// By channel and point.
  std::vector<std::vector<double>> efficiency_;
  std::vector<std::vector<double>> background_;
};

/// About the scores at which the background alone explains the counts best.
std::vector<double> likeliest_scores(const ChannelYields& model, const std::vector<double>& counts);

}  // namespace polestat::detail
