// A value that only the counts constrain.

#include "shapes/shape.hpp"

namespace polestat {
namespace detail {
namespace {

class FreeConstraint final : public Constraint {
 public:
  FreeConstraint(double start, Range range) : start_(start), range_(range) {}

  [[nodiscard]] Response response() const override { return Response::line(0, 1); }
  [[nodiscard]] Range range() const override { return range_; }
  [[nodiscard]] bool has_stated_range() const override { return true; }
  [[nodiscard]] Auxiliary auxiliary() const override {
    return {Auxiliary::Law::none, "free", start_};
  }
  [[nodiscard]] double best() const override { return start_; }
  [[nodiscard]] const Constraint* by_pull() const override { return nullptr; }

 private:
  double start_;
  Range range_;
};

}  // namespace

Shape prepare(const Free& free, std::string_view name) {
  const double high = free.high.value_or(infinity);
  require(free.low < infinity, name, " low", "a number or -inf", free.low);
  require(is_finite(free.start), name, " start", "finite", free.start);
  require(free.low <= free.start && free.start <= high, name, " start", "between low and high",
          free.start);
  if (free.low == high) return {high};
  const auto constraint = std::make_shared<FreeConstraint>(free.start, Range{free.low, high});
  return {free.start, nullptr, constraint.get(), nullptr, constraint};
}

}  // namespace detail

Quantity Free::named(std::string name) const { return Quantity(*this).named(std::move(name)); }

}  // namespace polestat
