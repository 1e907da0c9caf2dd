// Sums over millions of counts, of terms that change little from one count to the next.
//
// The trapezoid sum with a stride h is a series in h^2 (Euler and Maclaurin), and the sum itself is
// its value at h = 1. So Romberg's extrapolation, to 1 in place of 0, gives the sum over a panel
// from 17 terms. A panel is halved until the last step of that changes nothing that matters.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "numerics/quadrature.hpp"

namespace polestat::detail {

constexpr Count power_of_two(std::size_t exponent) {
  return static_cast<Count>(std::uint64_t{1} << exponent);
}

/// The logarithm of a Poisson probability near `n` is rounded by about 1e-16 n, so no more than
/// this relative accuracy is asked of what is made from it.
inline double smooth_tolerance(Count n) { return 1e-9 + (1e-15 * real(n)); }

/// `Term` gives a `Scaled<N>` for a count. Its first value is 1, and alone decides the accuracy.
template <std::size_t N, class Term>
class SmoothSum {
 public:
  explicit SmoothSum(const Term& term) : term_(term) {}

  /// From `first` to `last`. The terms must fall away beyond the outermost of the `marks`, which
  /// should also lie at every narrow peak and kink. Those below exp(-cut) of the sum are left out.
  Scaled<N> operator()(Count first, Count last, std::vector<Count> marks, double cut) {
    if (last < first) return {};
    double top = -infinity;
    for (Count& mark : marks)
      top = std::max(top, term_(mark = std::clamp(mark, first, last)).log_scale);
    std::sort(marks.begin(), marks.end());
    for (const Count direction : {-1, 1}) {
      Count k = direction < 0 ? marks.front() : marks.back();
      for (Count stride = 16 * floor_count(2 + (std::sqrt(real(k)) / 4));
           k != (direction < 0 ? first : last); stride *= 4) {
        k = std::clamp(k + (direction * stride), first, last);
        marks.insert(direction < 0 ? marks.begin() : marks.end(), k);
        const double here = term_(k).log_scale;
        if (here + std::log(real(k + stride)) <= top - cut) break;
        top = std::max(top, here);
      }
    }
    for (const Count end : {marks.front(), marks.back()}) exact_.add(term_(end), std::log(0.5));
    for (std::size_t i = 1; i < marks.size(); ++i) {
      const Count stride = (marks[i] - marks[i - 1]) / cells;
      add(marks[i - 1], stride);
      add_each(marks[i - 1] + (cells * stride), marks[i]);
    }
    return refined(smooth_tolerance(marks.back()));
  }

 private:
  static constexpr std::size_t orders = 5;
  static constexpr Count cells = power_of_two(orders - 1);

  struct Panel {
    Count first;
    Count stride;
    Scaled<N> sum;
    double error;
  };

  /// Every sum here counts its two ends half, so that neighbours add up.
  void add_each(Count first, Count last) {
    for (Count k = first; k <= last && first < last; ++k)
      exact_.add(term_(k), k == first || k == last ? std::log(0.5) : 0);
  }

  void add(Count first, Count stride) {
    if (stride <= 2) {
      add_each(first, first + (cells * stride));
      return;
    }
    std::array<Scaled<N>, cells + 1> terms;
    double top = -infinity;
    for (Count i = 0; i <= cells; ++i)
      top = std::max(top, (terms[index(i)] = term_(first + (i * stride))).log_scale);
    if (top == -infinity) return;
    std::array<std::array<double, N>, orders> sums{};
    for (Count i = 0; i <= cells; ++i) {
      const Scaled<N>& own = terms[index(i)];
      const double weight =
          std::exp(own.log_scale - top) * real(stride) * (i % cells == 0 ? 0.5 : 1);
      for (std::size_t order = 0; order < orders && i % power_of_two(order) == 0; ++order) {
        for (std::size_t k = 0; k < N; ++k)
          sums[order][k] += real(power_of_two(order)) * weight * own.values[k];
      }
    }
    // Neville's scheme, in the square of each sum's stride over the finest.
    const auto place = [](std::size_t order) { return real(power_of_two(2 * order)); };
    const double goal = 1 / square(real(stride));
    double before = 0;
    for (std::size_t span = 1; span < orders; ++span) {
      before = sums[1][0];
      for (std::size_t i = 0; i + span < orders; ++i) {
        const double share = (place(i) - goal) / (place(i + span) - place(i));
        for (std::size_t k = 0; k < N; ++k) sums[i][k] += share * (sums[i][k] - sums[i + 1][k]);
      }
    }
    // That is the error of a coarser sum, and so far above the true one where the series holds.
    panels_.push_back({first, stride, {top, sums[0]}, 0.1 * std::abs(sums[0][0] - before)});
  }

  Scaled<N> refined(double tolerance) {
    constexpr std::size_t most_panels = 5000;
    while (panels_.size() < most_panels) {
      Scaled<N> total;
      total.add(exact_);
      for (const Panel& panel : panels_) total.add(panel.sum);
      const auto rough = std::partition(panels_.begin(), panels_.end(), [&](const Panel& panel) {
        return panel.error * std::exp(panel.sum.log_scale - total.log_scale) <=
               tolerance * total.values[0];
      });
      if (rough == panels_.end()) return total;
      const std::vector<Panel> halved(rough, panels_.end());
      panels_.erase(rough, panels_.end());
      for (const Panel& panel : halved) {
        const Count half = panel.stride / 2;
        add(panel.first, half);
        add(panel.first + (cells * half), panel.stride - half);
      }
    }
    refuse_integral();
  }

  const Term& term_;
  Scaled<N> exact_;
  std::vector<Panel> panels_;
};

template <std::size_t N, class Term>
Scaled<N> smooth_sum(const Term& term, Count first, Count last, std::vector<Count> marks,
                     double cut) {
  return SmoothSum<N, Term>(term)(first, last, std::move(marks), cut);
}

/// The same for the logarithms of the terms and of the sum.
template <class LogTerm>
double log_smooth_sum(const LogTerm& log_term, Count first, Count last, std::vector<Count> marks,
                      double cut) {
  const auto term = [&](Count k) { return Scaled<1>{log_term(k), {1.0}}; };
  const Scaled<1> sum = smooth_sum<1>(term, first, last, std::move(marks), cut);
  return sum.log_scale + std::log(sum.values[0]);
}

}  // namespace polestat::detail
