// An efficiency from a count of successes among trials.
#include <algorithm>
#include <boost/math/special_functions/beta.hpp>
#include <cmath>

#include "numerics/boost_call.hpp"
#include "numerics/special.hpp"
#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

/// The quantile of Beta(a, b) whose lower tail has this tiny logarithm. Newton's method in log x,
/// with the tail as x^a (1 - x)^b / (a B(a, b)) times a hypergeometric series (DLMF 8.17.8).
double far_beta_quantile(double a, double b, double log_tail, double start) {
  double x = start;
  for (int step = 0; step < 100 && x > 1e-300; ++step) {
    double sum = 1;
    double term = 1;
    for (int k = 0; term > 1e-17 * sum; ++k) sum += term *= x * (a + b + k) / (a + 1 + k);
    // The prefactor as a ratio of Poisson probabilities, which do not cancel.
    const double n = a + b;
    const double log_front =
        log_poisson(a, n * x) + log_poisson(b, n * (1 - x)) - log_poisson(n, n) + std::log(b / n);
    const double move = (log_tail - log_front - std::log(sum)) * sum * (1 - x) / a;
    x *= std::exp(move);
    if (std::abs(move) < 1e-12) break;
  }
  return x;
}

class BetaPrior final : public Prior {
 public:
  BetaPrior(double a, double b) : a_(a), b_(b) {}

  [[nodiscard]] double at_score(double z) const override {
    // Boost's inverse is reliable down to here.
    constexpr double far = 10;
    const double tail = normal_cdf(-std::min(std::abs(z), far));
    const double x = boost_call([&] {
      return z < 0 ? boost::math::ibeta_inv(a_, b_, tail, doubles)
                   : boost::math::ibetac_inv(a_, b_, tail, doubles);
    });
    if (std::abs(z) <= far) return x;
    const double log_tail = log_normal_cdf(-std::abs(z));
    return z < 0 ? far_beta_quantile(a_, b_, log_tail, x)
                 : 1 - far_beta_quantile(b_, a_, log_tail, 1 - x);
  }
  [[nodiscard]] Spread spread() const override {
    return {a_ / (a_ + b_), std::sqrt(b_ / (a_ * (a_ + b_ + 1))), true, a_ == 1};
  }

 private:
  double a_;
  double b_;
};

/// The parameter is the mean number that pass.
class BinomialConstraint final : public Constraint {
 public:
  explicit BinomialConstraint(const Binomial& stated) : stated_(stated) {}

  [[nodiscard]] Response response() const override { return Response::line(0, 1 / stated_.total); }
  [[nodiscard]] Range range() const override { return {0, stated_.total}; }
  [[nodiscard]] Auxiliary auxiliary() const override {
    return {Auxiliary::Law::binomial, "binomial", stated_.passed, stated_.total};
  }
  [[nodiscard]] double best() const override { return stated_.passed; }
  [[nodiscard]] const Constraint* by_pull() const override { return nullptr; }

 private:
  Binomial stated_;
};

class BinomialMeasurement final : public Measurement {
 public:
  explicit BinomialMeasurement(double total) : total_(total) {}

  [[nodiscard]] bool counted() const override { return true; }
  [[nodiscard]] Counts counts(double mean) const override {
    require(mean <= total_ * (1 + 1e-12), "the true value of a binomial efficiency", "",
            "at most 1", mean / total_);
    const double odds = mean / std::max(total_ - mean, 0.0);
    const auto ratio = [&](Count k) { return odds * (total_ - real(k)) / real(k + 1); };
    return {floor_count(std::min(mean * (total_ + 1) / total_, total_)), floor_count(total_),
            ratio};
  }
  [[nodiscard]] Quantity again(double passed) const override { return Binomial{passed, total_}; }
  [[nodiscard]] Quantity around(double value) const override {
    return again(std::round(value * total_));
  }

 private:
  double total_;
};

}  // namespace

Shape prepare(const Binomial& binomial, std::string_view name) {
  const auto [passed, total] = binomial;
  require_count(name, " passed", passed);
  require_count(name, " total", total);
  require(total >= 1 && total <= 1e9, name, " total", "between 1 and 1e9", total);
  if (passed > total)
    require(false, name, " passed", "at most the total of " + show(total), passed);
  return shape_of(passed / total, BetaPrior(passed + 1, total - passed + 1),
                  BinomialConstraint(binomial), BinomialMeasurement(total));
}

}  // namespace detail

Quantity Binomial::named(std::string name) const { return Quantity(*this).named(std::move(name)); }

}  // namespace polestat
