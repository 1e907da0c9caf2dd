// A ROOT macro. It needs the shared library: see docs/cpp.md.
#include <iostream>
#include <polestat/polestat.hpp>

R__LOAD_LIBRARY(libpolestat)

void limit(int observed = 6) {
  polestat::Experiment search;
  search.background = 12.0;
  search.efficiency = polestat::Gaussian{1.0, 0.4};
  const auto result = polestat::interval(observed, search, {polestat::Method::rw, 0.9});
  std::cout << '[' << result.lower << ", " << result.upper << "]\n";
}
