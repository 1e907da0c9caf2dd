#include <iostream>
#include <polestat/polestat.hpp>
#include <stdexcept>

int main() {
  polestat::Experiment search;
  search.background = 12.0;
  search.efficiency = polestat::Gaussian{1.0, 0.4};
  try {
    const polestat::Interval result = polestat::interval(6, search, {polestat::Method::rw, 0.9});
    std::cout << '[' << result.lower << ", " << result.upper << "]\n";
    for (const polestat::Note note : result.notes) std::cerr << polestat::describe(note) << '\n';
  } catch (const std::invalid_argument& error) {
    std::cerr << error.what() << '\n';
    return 2;
  }
}
