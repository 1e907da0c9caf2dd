#include "methods/calibrated.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "likelihood/toys.hpp"
#include "methods/asymptotic.hpp"
#include "model/steep_samples.hpp"
#include "numerics/parallel.hpp"
#include "numerics/special.hpp"
#include "search/noisy_search.hpp"

namespace polestat::detail {
namespace {

double squared_length(const std::vector<double>& vector) {
  return std::inner_product(vector.begin(), vector.end(), vector.begin(), 0.0);
}

class Calibration {
 public:
  Calibration(FitContext& context, bool is_cls)
      : context_(context), is_cls_(is_cls), tamed_(without_hopeless_factors(context.model)) {
    if (tamed_) tamed_likelihood_.emplace(tamed_->model);
  }

  /// For the real data.
  Tally operator()(double signal, std::uint32_t points) {
    const double statistic = context_.profile().statistic(signal, is_cls_).value;
    const double threshold = with_ties(statistic, 1e3);
    Tally tally;
    tally.total.fill(points);
    if (threshold <= 0) return tally.extreme = tally.total, tally;
    std::vector<Fit> sources{context_.profile().at(signal)};
    add_sources(sources, statistic);
    const Toys toys = toys_from(sources);
    tally.model_error = taming_error_;
    for_each_scramble(points, [&](unsigned i) {
      // Sums of its own keep a thread from sharing a cache line with another.
      std::array<double, 2> extreme{};
      std::array<double, 2> failed{};
      const RefitRecord record = toys.run(i, points, threshold, [&](const Toys::Toy& toy) {
        for (std::size_t k = 0; k < 2; ++k)
          (is_nan(toy.statistic) ? failed : extreme)[k] += toy.weights[k];
      });
      tally.extreme[i] = extreme[0] + (tally.failed_extreme[i] = 0.5 * failed[0]);
      if (is_cls_) tally.total[i] = extreme[1] + (tally.failed_total[i] = 0.5 * failed[1]);
      return record;
    });
    return tally;
  }

  /// The first source is the fit at the tested signal.
  Toys toys_from(const std::vector<Fit>& sources) {
    if (!scores_) {
      // A fit nearby gives the direction in which the statistic rises, even if there are other
      // minima.
      const double signal = sources.front().signal();
      const Fit best = context_.profile().best();
      const Fit nearby = signal < best.signal() ? best : context_.profile().at(0.7 * signal);
      std::vector<double> direction =
          data_direction(context_.likelihood(), sources.front(), nearby);
      for (std::size_t i = 0; tamed_ && i < tamed_->channels.size(); ++i)
        taming_error_ +=
            square(direction[tamed_->channels[i]]) / (squared_length(direction) + 1e-300);
      scores_.emplace(std::move(direction), context_.seed);
    }
    return {context_.model,
            tamed_likelihood_ ? *tamed_likelihood_ : context_.likelihood(),
            *scores_,
            sources,
            is_cls_,
            refits_,
            context_.options.poll};
  }

  /// CLs for the outcome without a signal that lies `score` standard deviations above the median.
  Tally expected(double signal, std::uint32_t points, double score) {
    const double share = normal_cdf(score);
    std::vector<Fit> sources{context_.profile().at(signal), null()};
    if (std::abs(score) > 0.5) sources.push_back(like_the_quantile(sources.front(), score));
    const Toys toys = toys_from(sources);
    std::array<std::vector<Toys::Toy>, Sobol::scrambles> drawn;
    Tally tally;
    tally.model_error = taming_error_;
    for_each_scramble(points, [&](unsigned i) {
      return toys.run(i, points, std::nullopt, [&](const Toys::Toy& toy) {
        if (is_nan(toy.statistic)) {
          tally.failed_extreme[i] += 0.5 * toy.weights[0];
          tally.failed_total[i] += 0.5 * toy.weights[1];
        } else {
          drawn[i].push_back(toy);
        }
      });
    });
    std::vector<Toys::Toy> all;
    for (const auto& part : drawn) all.insert(all.end(), part.begin(), part.end());
    // Each scramble has its own threshold for the error's sake, and all share one for the value's.
    const auto [extreme, total] = from_quantile(all, share);
    std::array<double, 2> sums{};
    for (std::size_t i = 0; i < drawn.size(); ++i) {
      const auto tail = from_quantile(drawn[i], share);
      sums = {sums[0] + (tally.extreme[i] = tail[0]), sums[1] + (tally.total[i] = tail[1])};
    }
    for (double& weight : tally.extreme) weight *= sums[0] > 0 ? extreme / sums[0] : 1;
    for (double& weight : tally.total) weight *= sums[1] > 0 ? total / sums[1] : 1;
    return tally;
  }

 private:
  const Fit& null() {
    if (!null_) null_ = context_.profile().at(0);
    return *null_;
  }

  /// Outcomes like the observed one come from its best fit, and a two-sided statistic has as many
  /// on the other side. Near the bulk, the tested signal gives enough of both by itself.
  void add_sources(std::vector<Fit>& sources, double statistic) {
    const Fit best = context_.profile().best();
    const double signal = sources[0].signal();
    if (is_cls_) sources.push_back(null());
    if (is_cls_ && is_deficit(sources[0])) sources.push_back(like_the_data());
    // The fit without a signal serves in place of the best one if it expects about the same data.
    if (is_cls_ ? squared_length(data_direction(context_.likelihood(), null(), best)) < 1 ||
                      statistic < 2
                : statistic < 4.5)
      return;
    const Fit tested = sources[0];
    add_source(sources, best, tested);
    const double mirror = (2 * signal) - best.signal();
    if (!is_cls_ && signal > 0)
      add_source(sources, context_.profile().at(std::max(mirror, 0.0)), tested);
  }

  /// Where a fit expects hardly any events, it never draws the outcomes with one or two of them.
  /// A second source, on the way to the tested fit, then does.
  void add_source(std::vector<Fit>& sources, const Fit& fit, const Fit& tested) {
    sources.push_back(fit);
    Fit between = fit;
    bool is_needed = false;
    const auto move = [&](double& mean, double goal, bool counted) {
      is_needed = is_needed || (counted && mean < 0.3 * std::min(goal, 4.0));
      mean += 0.25 * (goal - mean);
    };
    for (std::size_t c = 0; c < fit.means.size(); ++c)
      move(between.means[c], tested.means[c], true);
    for (std::size_t p = 0; p < context_.model.parameters.size(); ++p) {
      move(between.parameters[p], tested.parameters[p],
           context_.likelihood().parameters[p].auxiliary.is_count());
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
      surplus += weight * (context_.counts[c] - mean);
      variance += square(weight) * mean;
    }
    return surplus < -1.5 * std::sqrt(variance);
  }

  /// No fit gives outcomes like a deficit, but means near the data themselves do.
  Fit like_the_data() {
    Fit source = null();
    const Data& data = context_.profile().data();
    for (std::size_t c = 0; c < data.counts.size(); ++c)
      source.means[c] += 0.9 * (data.counts[c] - source.means[c]);
    for (std::size_t p = 0; p < data.auxiliary.size(); ++p)
      source.parameters[p] += 0.9 * (data.auxiliary[p] - source.parameters[p]);
    return source;
  }

  /// Means that lie `score` standard deviations from those without a signal, towards the tested
  /// ones.
  Fit like_the_quantile(const Fit& tested, double score) {
    Fit source = null();
    const double distance =
        std::sqrt(squared_length(data_direction(context_.likelihood(), tested, source)));
    const double share = std::clamp(score / (distance + 1e-9), -2.0, 1.0);
    for (std::size_t c = 0; c < source.means.size(); ++c)
      source.means[c] = std::max(source.means[c] + (share * (tested.means[c] - source.means[c])),
                                 0.1 * source.means[c]);
    for (std::size_t p = 0; p < context_.likelihood().signal(); ++p) {
      // The mean of an auxiliary count could leave its range.
      if (share > 0 || context_.likelihood().parameters[p].auxiliary.is_normal())
        source.parameters[p] += share * (tested.parameters[p] - source.parameters[p]);
    }
    return source;
  }

  /// Both weights of the most extreme toys that hold this share of the second.
  static std::array<double, 2> from_quantile(std::vector<Toys::Toy>& toys, double share) {
    std::sort(toys.begin(), toys.end(),
              [](const Toys::Toy& a, const Toys::Toy& b) { return a.statistic > b.statistic; });
    double wanted = 0;
    for (const Toys::Toy& toy : toys) wanted += share * toy.weights[1];
    // Corrections make the running sum fall as well as rise, so its first passage would be too
    // early.
    std::size_t short_of_it = 0;
    double running = 0;
    for (const Toys::Toy& toy : toys) short_of_it += (running += toy.weights[1]) < wanted ? 1 : 0;
    const double threshold =
        short_of_it < toys.size() ? with_ties(toys[short_of_it].statistic, 1e3) : -infinity;
    std::array<double, 2> sums{};
    for (const Toys::Toy& toy : toys) {
      if (toy.statistic >= threshold) sums = {sums[0] + toy.weights[0], sums[1] + toy.weights[1]};
    }
    return sums;
  }

  template <class Work>
  void for_each_scramble(std::uint32_t points, const Work& work) {
    // A thread takes about as long to start as a hundred of the smallest toys.
    const bool small = points * context_.likelihood().work < 5e4;
    std::array<RefitRecord, Sobol::scrambles> records;
    parallel_ranges(
        Sobol::scrambles, small ? 1 : context_.options.threads,
        [&](std::size_t first, std::size_t last) {
          for (std::size_t i = first; i < last; ++i) records[i] = work(static_cast<unsigned>(i));
        },
        context_.options.poll);
    for (const RefitRecord& record : records) refits_.add(record);
  }

  FitContext& context_;
  bool is_cls_;
  std::optional<ToyScores> scores_;
  std::optional<Fit> null_;
  RefitRecord refits_;
  std::optional<TamedModel> tamed_;
  std::optional<Likelihood> tamed_likelihood_;
  /// The share of the information that is in the tamed channels. The logarithm of a p-value near 5
  /// % changes by less than that without them.
  double taming_error_ = 0;
};

/// Whether the statistic near this signal moves in steps. It does if one event in a channel changes
/// it by more than the continuous data and the large counts blur it.
bool is_discrete(FitContext& context, double signal) {
  if (signal == infinity) return true;
  const Fit tested = context.profile().at(context.profile().fitted_near(signal));
  const std::vector<double> direction =
      data_direction(context.likelihood(), tested, context.profile().best());
  // From this mean on, a count is as good as continuous.
  constexpr double large = 25;
  const std::size_t channels = tested.means.size();
  double step = 0;
  double blur = 0;
  for (std::size_t d = 0; d < direction.size(); ++d) {
    const bool is_count =
        d < channels || context.likelihood().parameters[d - channels].auxiliary.is_count();
    const double mean = d < channels ? tested.means[d] : tested.parameters[d - channels];
    if (is_count) step = std::max(step, std::abs(direction[d]) / std::sqrt(std::max(mean, 1.0)));
    if (!is_count || mean > large) blur += square(direction[d]);
  }
  return step > 0.5 * std::sqrt(blur);
}

}  // namespace

Accepted calibrated_interval(FitContext& context, const MethodEntry& method) {
  const bool is_cls = method.traits.upper_only;
  if (context.engine == Engine::sums) return summed_interval(context, is_cls);
  return with_stable_best_fit(context.profile(), [&] {
    const Accepted guess = (is_cls ? asymptotic_interval : profile_interval)(context, method);
    Calibration calibration(context, is_cls);
    // A one-sided tail keeps its outcomes as the signal moves, and so has no teeth.
    const bool has_teeth = !is_cls && is_discrete(context, guess.ends().high);
    return noisy_search(
        std::ref(calibration),
        {context.alpha, context.tolerance(), context.profile().best().signal(), is_cls, has_teeth},
        guess, context.options);
  });
}

bool calibrated_is_accepted(FitContext& context, const MethodEntry& method, double signal) {
  if (context.engine == Engine::sums)
    return summed_p_value(context, signal, method.traits.upper_only) > context.alpha;
  Calibration calibration(context, method.traits.upper_only);
  return noisy_is_accepted(std::ref(calibration), signal, context.alpha);
}

Estimate calibrated_p_value(FitContext& context, const MethodEntry& method, double signal) {
  const bool is_cls = method.traits.upper_only;
  if (context.engine == Engine::sums)
    return {std::min(summed_p_value(context, signal, is_cls), 1.0), 0};
  Calibration calibration(context, is_cls);
  const Estimate log_p =
      noisy_p_value(std::ref(calibration), signal, context.options.tolerance, context.options);
  return {std::exp(log_p.value), std::exp(log_p.value) * log_p.error};
}

Estimate calibrated_log_p_value(FitContext& context) {
  if (context.engine == Engine::sums) {
    // The sums leave out tails of 1e-18.
    if (const double p = summed_p_value(context, 0, false); p > 1e-12)
      return {std::log(std::min(p, 1.0)), 0};
  }
  Calibration calibration(context, false);
  return noisy_p_value(std::ref(calibration), 0, context.options.tolerance, context.options);
}

Estimate calibrated_expected_limit(FitContext& context, double score) {
  Calibration calibration(context, true);
  const auto sample = [&](double signal, std::uint32_t points) {
    return calibration.expected(signal, points, score);
  };
  // Every toy is kept, so their number is bounded.
  const Accepted accepted =
      noisy_search(sample, {context.alpha, context.tolerance(), 0, true, false, 1U << 17U},
                   expected_asymptotic_interval(context, score), context.options);
  return {accepted.ends().high, accepted.upper_error};
}

double mean_statistic(FitContext& context, double signal, std::uint32_t points) {
  Calibration calibration(context, false);
  const Toys toys = calibration.toys_from({context.profile().at(signal)});
  double sum = 0;
  // No statistic is below this threshold, or near it.
  for (unsigned i = 0; i < Sobol::scrambles; ++i)
    toys.run(i, points, -1, [&](const Toys::Toy& toy) { sum += toy.weights[0] * toy.statistic; });
  return sum / Sobol::scrambles / points;
}

}  // namespace polestat::detail
