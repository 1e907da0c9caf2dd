// The few checks that these tests need, so that they build wherever the library does.
#pragma once

#include <cmath>
#include <cstdio>
#include <exception>
#include <initializer_list>
#include <stdexcept>
#include <string_view>

class Checks {
 public:
  void that(bool holds, int line = __builtin_LINE()) {
    ++(holds ? passed_ : failed_);
    if (!holds) std::printf("line %d: check failed\n", line);
  }

  void close(double found, double expected, double relative, int line = __builtin_LINE()) {
    const bool holds = std::abs(found - expected) <= relative * std::abs(expected);
    if (!holds) std::printf("line %d: found %.15g, expected %.15g\n", line, found, expected);
    that(holds, line);
  }

  template <class Error = std::invalid_argument, class Call>
  void refuses(const Call& call, std::string_view words, int line = __builtin_LINE()) {
    try {
      call();
      that(false, line);
    } catch (const Error& error) {
      that(std::string_view(error.what()).find(words) != std::string_view::npos, line);
    }
  }

  /// Runs the tests, and gives the program's exit status.
  static int run(std::initializer_list<void (*)(Checks&)> tests) noexcept {
    Checks check;
    for (const auto test : tests) {
      try {
        test(check);
      } catch (const std::exception& error) {
        std::printf("exception: %s\n", error.what());
        ++check.failed_;
      }
    }
    std::printf("%d passed, %d failed\n", check.passed_, check.failed_);
    return check.failed_ == 0 && check.passed_ > 0 ? 0 : 1;
  }

 private:
  int passed_ = 0;
  int failed_ = 0;
};
