// The sum of the products of two floats' deviations is computed from the exact sums of both and of
// their products. So, like those in float_sum.cpp, it does not depend on the order of the rows.

#include <array>
#include <cmath>
#include <limits>
#include <unordered_map>

#include "base/error.h"
#include "engine/aggregate/accumulator.h"
#include "engine/aggregate/big_float.h"
#include "engine/float_expansion.h"

namespace raw_fdw {
namespace {

/// Whether the products of two such values, and sums of those, neither overflow nor lose digits.
bool is_moderate(double value) {
  return value == 0 || (std::fabs(value) >= 0x1p-400 && std::fabs(value) < 0x1p400);
}

/// Its state is the count, the parts of the three expansions, and a string with their rests or
/// none.
class CrossDeviations final : public Accumulator {
 public:
  size_t width() const override { return kRests + 1; }
  size_t memory() const override {
    return sums_.size() * sizeof(Sums) + rests_.size() * kRestsBytes;
  }
  void grow(size_t count) override { sums_.grow_to(count); }

  void clear() override {
    sums_.clear();
    rests_ = {};
  }

  void add(const Update& update) override {
    for (size_t i = 0; i < update.groups.size(); ++i) {
      const GroupId group = update.groups[i];
      if (group == kNoGroup) continue;
      const double x = update.values.real(i);
      const double y = update.second_values->real(i);
      ++sums_[group].count;
      if (!is_moderate(x) || !is_moderate(y)) [[unlikely]] {
        add_extremes(group, x, y);
        continue;
      }
      const auto [product, error] = exact_product(x, y);
      add_term(group, kX, x);
      add_term(group, kY, y);
      add_term(group, kProducts, product);
      add_term(group, kProducts, error, 1);
    }
  }

  void merge(std::span<const GroupId> groups, std::span<const Vector* const> state) override {
    for (size_t i = 0; i < groups.size(); ++i) {
      sums_[groups[i]].count += state[0]->keys[i];
      for (size_t part = 0; part < kSums * kParts; ++part) {
        add_term(groups[i], part / kParts, state[1 + part]->real(i), part % kParts);
      }
      std::string_view written = state[kRests]->has_strings() ? state[kRests]->string(i) : "";
      if (written.empty()) continue;
      Rests& rests = rests_[groups[i]];
      for (BigFloat& rest : rests.of_sum) rest += BigFloat::read(written);
      rests.is_finite &= written[0] != 0;
    }
  }

  void read_state(GroupRange groups, std::span<Vector> state) override {
    written_.recycle();
    written_.reserve(0);
    Vector& texts = state[kRests];
    for (size_t i = 0; i < groups.size; ++i) {
      const Sums& sums = sums_[groups.first + i];
      state[0].keys[i] = sums.count;
      for (size_t part = 0; part < kSums * kParts; ++part) {
        state[1 + part].set_real(i, sums.parts[part / kParts][part % kParts]);
      }
      if (const auto found = rests_.find(groups.first + i); found != rests_.end()) {
        for (const BigFloat& rest : found->second.of_sum) rest.write(written_);
        written_.push_back(found->second.is_finite ? 1 : 0);
      }
      texts.keys[i] = std::ssize(written_);
    }
    for (size_t i = 0; !written_.empty() && i < groups.size; ++i) {
      texts.strings.push_back(
          {written_.data() + (i == 0 ? 0 : texts.keys[i - 1]), written_.data() + texts.keys[i]});
    }
  }

  void read_result(GroupRange groups, Vector& result) const override {
    for (size_t i = 0; i < groups.size; ++i) result.set_real(i, result_of(groups.first + i));
  }

 private:
  enum Sum : size_t { kX, kY, kProducts, kSums };
  static constexpr size_t kParts = 4;
  static constexpr size_t kRests = 1 + kSums * kParts;
  /// The most that the rests of a group can take, since doubles have a limited range.
  static constexpr size_t kRestsBytes = 1536;

  struct Sums {
    int64_t count;
    std::array<std::array<double, kParts>, kSums> parts;
  };
  /// What a group's expansions cannot hold. Most groups have none.
  struct Rests {
    std::array<BigFloat, kSums> of_sum;
    bool is_finite = true;
  };

  [[gnu::always_inline]] void add_term(GroupId group, size_t sum, double term,
                                       size_t first_part = 0) {
    const double rest = add_to_expansion(sums_[group].parts[sum], term, first_part);
    if (rest != 0) [[unlikely]] {
      rests_[group].of_sum[sum] += BigFloat(rest);
    }
  }

  void add_extremes(GroupId group, double x, double y) {
    Rests& rests = rests_[group];
    rests.is_finite &= std::isfinite(x) && std::isfinite(y);
    if (!rests.is_finite) return;
    rests.of_sum[kX] += BigFloat(x);
    rests.of_sum[kY] += BigFloat(y);
    rests.of_sum[kProducts] += BigFloat(x) * BigFloat(y);
  }

  double result_of(GroupId group) const {
    const auto found = rests_.find(group);
    Rests totals = found != rests_.end() ? found->second : Rests();
    if (!totals.is_finite) return std::numeric_limits<double>::quiet_NaN();
    const Sums& sums = sums_[group];
    if (sums.count <= 1) return 0;
    for (size_t part = 0; part < kSums * kParts; ++part) {
      const double term = sums.parts[part / kParts][part % kParts];
      if (term != 0) totals.of_sum[part / kParts] += BigFloat(term);
    }
    const auto count = static_cast<double>(sums.count);
    BigFloat scaled = totals.of_sum[kProducts] * BigFloat(count);
    scaled += -(totals.of_sum[kX] * totals.of_sum[kY]);
    const double result = scaled.to_double(count);
    if (std::isinf(result))
      throw Error(sqlstate::kNumericValueOutOfRange, "value out of range: overflow");
    return result;
  }

  Buffer<Sums> sums_;
  std::unordered_map<GroupId, Rests> rests_;
  Buffer<char> written_;  ///< The strings of the last state that was read.
};

}  // namespace

std::unique_ptr<Accumulator> make_cross_deviations() { return std::make_unique<CrossDeviations>(); }

}  // namespace raw_fdw
