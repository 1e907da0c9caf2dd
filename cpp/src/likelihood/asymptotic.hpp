// CLs of q-tilde by the formulae of Cowan, Cranmer, Gross and Vitells (arXiv:1007.1727).
#pragma once

#include "likelihood/profile.hpp"

namespace polestat::detail {

/// It refers to the search and to the profile of the real data.
class Asymptotic {
 public:
  Asymptotic(GlobalSearch& search, Profile& observed)
      : observed_(observed), asimov_(search, observed.at(0)) {}

  Sloped log_cls(double signal);
  /// For the background-only outcome whose limit is this many standard deviations above the median.
  Sloped log_expected_cls(double signal, double score);
  /// By how many standard deviations the counts are below the background, as this signal sees it.
  double deficit(double signal);

  /// Of the Asimov data without a signal.
  Profile& asimov() { return asimov_; }

 private:
  /// The root of q-tilde on the Asimov data.
  Sloped separation(double signal);
  Sloped deficit(double signal, const Sloped& separation);

  Profile& observed_;
  Profile asimov_;
};

/// The root of a function that is not negative. Its slope is 0 where the function is.
Sloped root_of(const Sloped& x);

}  // namespace polestat::detail
