#include "methods/calibrated.hpp"

#include <algorithm>
#include <cmath>

#include "likelihood/toys.hpp"
#include "methods/asymptotic.hpp"
#include "numerics/parallel.hpp"
#include "numerics/special.hpp"
#include "orderings/noisy_search.hpp"

namespace polestat::detail {
namespace {

/// Ties count, and the margin is the rounding of the fits.
double with_ties(double statistic) { return (statistic * (1 - 1e-8)) - 1e-9; }

class Calibration {
 public:
  Calibration(Joint& joint, bool cls)
      : joint_(joint), cls_(cls), sobol_(Toys::dimensions(joint.model), joint.seed) {}

  /// For the real data.
  Tally operator()(double signal, std::uint32_t points) {
    Profile& profile = joint_.profile();
    std::vector<Fit> sources{profile.at(signal)};
    const double statistic = profile.statistic(sources[0], cls_).value;
    Tally tally;
    tally.total.fill(points);
    if (with_ties(statistic) <= 0) return tally.extreme = tally.total, tally;
    add_sources(sources, statistic);
    if (cls_) tally.total = {};
    const Toys toys(joint_, sobol_, sources, cls_);
    for_each_scramble(points, [&](unsigned i) {
      // Sums of its own keep a thread from sharing a cache line with another.
      std::array<double, 3> sums{};
      toys.run(i, points, with_ties(statistic), [&](const Toys::Toy& toy) {
        const bool failed = is_nan(toy.statistic);
        for (std::size_t k = 0; k < 2; ++k) sums[k] += (failed ? 0.5 : 1) * toy.weights[k];
        if (failed) sums[2] += toy.weights[0];
      });
      tally.extreme[i] = sums[0];
      tally.undecided[i] = sums[2];
      if (cls_) tally.total[i] = sums[1];
    });
    return tally;
  }

  /// CLs for the outcome that this share of those without a signal is at least as extreme as.
  Tally expected(double signal, std::uint32_t points, double share) {
    const Toys toys(joint_, sobol_, {joint_.profile().at(signal), null()}, true);
    std::array<std::vector<Toys::Toy>, Sobol::scrambles> drawn;
    Tally tally;
    for_each_scramble(points, [&](unsigned i) {
      toys.run(i, points, 0, [&](const Toys::Toy& toy) {
        if (is_nan(toy.statistic)) {
          tally.undecided[i] += toy.weights[0];
        } else {
          drawn[i].push_back(toy);
        }
      });
    });
    std::vector<Toys::Toy> all;
    for (const auto& own : drawn) all.insert(all.end(), own.begin(), own.end());
    // Each scramble has its own threshold for the error's sake, and all share one for the value's.
    const auto [extreme, total] = from_quantile(all, share);
    std::array<double, 2> sums{};
    for (std::size_t i = 0; i < drawn.size(); ++i) {
      const auto own = from_quantile(drawn[i], share);
      sums = {sums[0] + (tally.extreme[i] = own[0]), sums[1] + (tally.total[i] = own[1])};
    }
    for (double& own : tally.extreme) own *= extreme / sums[0];
    for (double& own : tally.total) own *= total / sums[1];
    return tally;
  }

 private:
  const Fit& null() {
    if (!null_) null_ = joint_.profile().at(0);
    return *null_;
  }

  /// Outcomes like the observed one come from its best fit, and a two-sided statistic has as many
  /// on the other side. Near the bulk, the tested signal gives enough of both by itself.
  void add_sources(std::vector<Fit>& sources, double statistic) {
    const Fit& best = joint_.profile().best();
    const double signal = sources[0].signal();
    if (cls_) sources.push_back(null());
    if (cls_ && is_deficit(sources[0])) sources.push_back(like_the_data());
    if (statistic < 4.5 || (cls_ && 2 * (null().misfit - best.misfit) < 1)) return;
    const Fit tested = sources[0];
    add_source(sources, best, tested);
    const double mirror = (2 * signal) - best.signal();
    if (!cls_ && signal > 0)
      add_source(sources, joint_.profile().at(std::max(mirror, 0.0)), tested);
  }

  /// Where a fit expects hardly any events, it never draws the outcomes with one or two of them.
  /// A second source, on the way to the tested fit, then does.
  void add_source(std::vector<Fit>& sources, const Fit& fit, const Fit& tested) {
    sources.push_back(fit);
    Fit between = fit;
    bool is_needed = false;
    const auto move = [&](double& own, double goal, bool counted) {
      is_needed = is_needed || (counted && own < 0.3 * std::min(goal, 4.0));
      own += 0.25 * (goal - own);
    };
    for (std::size_t c = 0; c < fit.means.size(); ++c)
      move(between.means[c], tested.means[c], true);
    for (std::size_t p = 0; p < joint_.model.parameters.size(); ++p) {
      const Measurement* measurement = joint_.model.parameters[p].shape.measurement;
      move(between.parameters[p], tested.parameters[p],
           measurement != nullptr && measurement->counted());
    }
    if (is_needed) sources.push_back(std::move(between));
  }

  /// Whether even the fit without a signal expects clearly more events than there are, in the
  /// channels that tell it from the tested one.
  bool is_deficit(const Fit& tested) {
    double surplus = 0;
    double variance = 0;
    for (std::size_t c = 0; c < tested.means.size(); ++c) {
      const double mean = null().means[c];
      const double weight = std::log(tested.means[c] / mean);
      surplus += weight * (joint_.observed[c] - mean);
      variance += square(weight) * mean;
    }
    return surplus < -1.5 * std::sqrt(variance);
  }

  /// No fit gives outcomes like a deficit, but means near the data themselves do.
  Fit like_the_data() {
    Fit source = null();
    const Data& data = joint_.profile().data();
    for (std::size_t c = 0; c < data.counts.size(); ++c)
      source.means[c] += 0.9 * (data.counts[c] - source.means[c]);
    for (std::size_t p = 0; p < data.auxiliary.size(); ++p)
      source.parameters[p] += 0.9 * (data.auxiliary[p] - source.parameters[p]);
    return source;
  }

  /// Both weights of the most extreme toys that hold this share of the second.
  static std::array<double, 2> from_quantile(std::vector<Toys::Toy>& toys, double share) {
    std::sort(toys.begin(), toys.end(),
              [](const Toys::Toy& a, const Toys::Toy& b) { return a.statistic > b.statistic; });
    double wanted = 0;
    for (const Toys::Toy& toy : toys) wanted += share * toy.weights[1];
    std::array<double, 2> sums{};
    double threshold = -infinity;
    for (const Toys::Toy& toy : toys) {
      if (toy.statistic < threshold) break;
      sums = {sums[0] + toy.weights[0], sums[1] + toy.weights[1]};
      if (threshold == -infinity && sums[1] >= wanted) threshold = with_ties(toy.statistic);
    }
    return sums;
  }

  template <class Work>
  void for_each_scramble(std::uint32_t points, const Work& work) {
    // A thread takes about as long to start as a hundred of the smallest toys.
    const bool small = points * joint_.likelihood().slots.size() < 500;
    parallel_ranges(
        Sobol::scrambles, small ? 1 : joint_.options.threads,
        [&](std::size_t first, std::size_t last) {
          for (std::size_t i = first; i < last; ++i) work(static_cast<unsigned>(i));
        },
        joint_.options.poll);
  }

  Joint& joint_;
  bool cls_;
  Sobol sobol_;
  std::optional<Fit> null_;
};

double finite(double limit) {
  if (limit == infinity) refuse_far_limit();
  return limit;
}

}  // namespace

double one_sigma(Joint& joint) {
  const double above = likelihood_interval(joint.profile(), 0.3173).segments.back().high -
                       joint.profile().best().signal();
  return std::max(above, 1.0);
}

Accepted calibrated_interval(Joint& joint, const MethodEntry& method) {
  const bool cls = method.traits.upper_only;
  if (!cls && joint.model.parameters.empty()) return combined_ratio_interval(joint, method);
  if (can_sum(joint.model)) return summed_interval(joint, cls);
  const double best = joint.profile().best().signal();
  const Segment guess = cls ? Segment{0, Asymptotic(joint).limit()}
                            : likelihood_interval(joint.profile(), joint.alpha).segments.front();
  Calibration calibration(joint, cls);
  const Estimate upper =
      noisy_limit(std::ref(calibration),
                  {joint.alpha, best, std::max(finite(guess.high), best + 0.1), joint.tolerance()},
                  joint.options);
  Estimate lower{0, 0};
  if (!cls && best > 0)
    lower =
        noisy_limit(std::ref(calibration),
                    {joint.alpha, best, guess.low, joint.tolerance(), upper.value}, joint.options);
  return {{{lower.value, upper.value}}, {}, lower.error, upper.error};
}

bool calibrated_verdict(Joint& joint, const MethodEntry& method, double signal) {
  const bool cls = method.traits.upper_only;
  if (can_sum(joint.model)) return summed_p_value(joint, signal, cls) > joint.alpha;
  Calibration calibration(joint, cls);
  return noisy_verdict(std::ref(calibration), signal, joint.alpha);
}

Estimate calibrated_p_value(Joint& joint, double signal, bool cls) {
  if (can_sum(joint.model)) return {std::min(summed_p_value(joint, signal, cls), 1.0), 0};
  Calibration calibration(joint, cls);
  const Estimate log_p =
      noisy_p_value(std::ref(calibration), signal, joint.options.tolerance, joint.options);
  return {std::exp(log_p.value), std::exp(log_p.value) * log_p.error};
}

Estimate calibrated_log_p_value(Joint& joint) {
  if (can_sum(joint.model)) {
    // The sums leave out tails of 1e-18.
    if (const double p = summed_p_value(joint, 0, false); p > 1e-12)
      return {std::log(std::min(p, 1.0)), 0};
  }
  Calibration calibration(joint, false);
  return noisy_p_value(std::ref(calibration), 0, joint.options.tolerance, joint.options);
}

Estimate calibrated_expected_limit(Joint& joint, double score) {
  Calibration calibration(joint, true);
  const auto sample = [&](double signal, std::uint32_t points) {
    return calibration.expected(signal, points, normal_cdf(score));
  };
  // Every toy is kept, so their number is bounded.
  return noisy_limit(sample,
                     {joint.alpha, 0, finite(Asymptotic(joint).expected_limit(score)),
                      joint.tolerance(), 0, 1U << 17U},
                     joint.options);
}

}  // namespace polestat::detail
