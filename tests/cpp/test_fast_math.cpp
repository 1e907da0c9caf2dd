// A host that is built with -ffast-math and without optimisation, so that inline functions of the
// standard library reach the linker from both sides.
#include <polestat/polestat.hpp>

#include "check.hpp"

namespace {

using namespace polestat;

void an_empty_interval_is_empty(Checks& check) {
  const Interval empty = interval(0, {10}, {Method::neyman});
  check.that(empty.is_empty());
  check.that(!empty.contains(0));
  check.that(empty.notes.front() == Note::empty);
  const Interval found = interval(5, {3});
  check.that(!found.is_empty());
  check.that(found.contains(2) && found.contains(found.upper) && !found.contains(7));
}

}  // namespace

int main() { return Checks::run({an_empty_interval_is_empty}); }
