#pragma once

#include <array>
#include <functional>
#include <memory>
#include <unordered_map>

#include "numerics/common.hpp"

namespace polestat::detail {

/// The logarithm of a smooth, positive function of a count, from few of its values.
///
/// Each octave of counts is halved until a polynomial through 17 Chebyshev points fits it, but only
/// where a count is asked for.
class LogInterpolant {
 public:
  /// The function is at its largest near `peak`. `log_floor(count)` is about the error of its
  /// values there, however small they are; or -infinity where they keep their relative accuracy.
  LogInterpolant(std::function<double(Count)> exact, Count peak,
                 std::function<double(Count)> log_floor)
      : exact_(std::move(exact)), peak_(peak), log_floor_(std::move(log_floor)) {}

  double operator()(Count k);

 private:
  static constexpr std::size_t points = 17;

  struct Piece {
    bool fits = false;
    /// Newton's form, in a variable that runs from 0 to 4.
    std::array<double, points> places{};
    std::array<double, points> coefficients{};
    std::array<std::unique_ptr<Piece>, 2> halves;
  };

  double known(Count k);
  std::unique_ptr<Piece> piece(Count first, Count length);

  std::function<double(Count)> exact_;
  Count peak_;
  std::function<double(Count)> log_floor_;
  std::array<std::unique_ptr<Piece>, 64> octaves_;
  std::unordered_map<Count, double> known_;
};

}  // namespace polestat::detail
