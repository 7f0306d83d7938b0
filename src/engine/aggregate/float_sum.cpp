#include <cmath>
#include <limits>

#include "base/error.h"
#include "engine/aggregate/accumulator.h"

namespace raw_fdw {
namespace {

constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

/// For a result that is infinite. That is an error unless an operand was so already.
[[gnu::cold]] void check_overflow(double a, double b) {
  if (std::isinf(a) || std::isinf(b)) return;
  throw Error(sqlstate::kNumericValueOutOfRange, "value out of range: overflow");
}

double checked_sum(double a, double b) {
  const double sum = a + b;
  if (std::isinf(sum)) check_overflow(a, b);
  return sum;
}

class FloatSum final : public Accumulator {
 public:
  // -0 is the sum of nothing: it leaves even -0 as it is.
  void grow(size_t count) override { grow_states(sums_, count, -0.0); }

  void add(const Update& update) override {
    if (!update.one_group) return add_each(update.groups, update.values);
    double sum = sums_[update.groups[0]];
    for (size_t i = 0; i < update.groups.size(); ++i) sum = checked_sum(sum, update.values.real(i));
    sums_[update.groups[0]] = sum;
  }

  void merge(std::span<const GroupId> groups, std::span<const Vector> state) override {
    add_each(groups, state[0]);
  }

  void read(std::span<const GroupId> groups, std::span<Vector> state) const override {
    for (size_t i = 0; i < groups.size(); ++i) state[0].set_real(i, sums_[groups[i]]);
  }

  size_t memory() const override { return sums_.size() * sizeof(double); }

 private:
  void add_each(std::span<const GroupId> groups, const Vector& values) {
    for (size_t i = 0; i < groups.size(); ++i) {
      if (groups[i] != kNoGroup) sums_[groups[i]] = checked_sum(sums_[groups[i]], values.real(i));
    }
  }

  Buffer<double> sums_;
};

/// The Youngs-Cramer algorithm, which does not lose precision to a large mean.
struct Moments {
  double count = 0;
  double sum = 0;
  double deviations = 0;  ///< The sum of their squares; NaN once a value was not finite.

  void add(double value) {
    const double earlier_sum = sum;
    sum += value;
    if (count++ == 0) {
      if (!std::isfinite(value)) deviations = kNotANumber;
      return;
    }
    const double distance = value * count - sum;
    deviations += distance * distance / (count * (count - 1));
    if (std::isinf(sum) || std::isinf(deviations)) {
      check_overflow(earlier_sum, value);
      deviations = kNotANumber;
    }
  }

  void merge(const Moments& other) {
    if (other.count == 0) return;
    if (count == 0) {
      *this = other;
      return;
    }
    const double distance = sum / count - other.sum / other.count;
    const double joined = deviations + other.deviations +
                          count * other.count * distance * distance / (count + other.count);
    if (std::isinf(joined)) check_overflow(deviations, other.deviations);
    *this = {count + other.count, checked_sum(sum, other.sum), joined};
  }
};

class FloatMoments final : public Accumulator {
 public:
  size_t width() const override { return 3; }

  void grow(size_t count) override { grow_states(moments_, count); }

  void add(const Update& update) override {
    if (update.one_group) {
      Moments moments = moments_[update.groups[0]];
      for (size_t i = 0; i < update.groups.size(); ++i) moments.add(update.values.real(i));
      moments_[update.groups[0]] = moments;
      return;
    }
    for (size_t i = 0; i < update.groups.size(); ++i) {
      if (update.groups[i] != kNoGroup) moments_[update.groups[i]].add(update.values.real(i));
    }
  }

  void merge(std::span<const GroupId> groups, std::span<const Vector> state) override {
    for (size_t i = 0; i < groups.size(); ++i) {
      moments_[groups[i]].merge({state[0].real(i), state[1].real(i), state[2].real(i)});
    }
  }

  void read(std::span<const GroupId> groups, std::span<Vector> state) const override {
    for (size_t i = 0; i < groups.size(); ++i) {
      const Moments& moments = moments_[groups[i]];
      state[0].set_real(i, moments.count);
      state[1].set_real(i, moments.sum);
      state[2].set_real(i, moments.deviations);
    }
  }

  size_t memory() const override { return moments_.size() * sizeof(Moments); }

 private:
  Buffer<Moments> moments_;
};

}  // namespace

std::unique_ptr<Accumulator> make_float_sum() { return std::make_unique<FloatSum>(); }

std::unique_ptr<Accumulator> make_float_moments() { return std::make_unique<FloatMoments>(); }

}  // namespace raw_fdw
