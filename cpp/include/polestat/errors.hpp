#pragma once

#include <stdexcept>

namespace polestat {

/// The input is valid, but no number of the stated accuracy can be given; `what()` says why.
/// Like every refusal of this library, it is a `std::invalid_argument`.
class AccuracyError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

}  // namespace polestat
