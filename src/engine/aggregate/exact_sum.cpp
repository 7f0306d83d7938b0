// An exact sum is a machine word per group, and a count of the times that it wrapped around, which
// takes memory only once that happens. Inputs of different scales go to different words rather
// than being rescaled, and those that are no words at all to a BigDecimal.

#include <algorithm>
#include <array>
#include <unordered_map>

#include "engine/aggregate/accumulator.h"
#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

/// A sum of terms of one scale for each group.
template <typename Word>
class WideSums {
 public:
  bool used() const { return !low_.empty(); }
  size_t memory() const { return low_.size() * sizeof(Word) + wraps_.size() * sizeof(int64_t); }

  void grow(size_t count) {
    low_.grow_to(count);
    if (!wraps_.empty()) wraps_.grow_to(count);
  }

  void clear() {
    low_.clear();
    wraps_.clear();
  }

  template <typename Term>
  void add(std::span<const GroupId> groups, Term term_of) {
    Word* low = low_.data();
    for (size_t i = 0; i < groups.size(); ++i) {
      const Word term = term_of(i);
      Word sum = 0;
      if (__builtin_add_overflow(low[groups[i]], term, &sum)) [[unlikely]] {
        wrap(groups[i], term < 0 ? -1 : 1);
      }
      low[groups[i]] = sum;
    }
  }

  /// Whether all sums are known to fit in 64 bits.
  bool are_small() const { return sizeof(Word) == sizeof(int64_t) && wraps_.empty(); }

  void copy_small(GroupRange groups, int64_t* out) const {
    for (size_t i = 0; i < groups.size; ++i) out[i] = static_cast<int64_t>(low_[groups.first + i]);
  }

  std::optional<int64_t> small(GroupId group) const {
    const auto key = static_cast<int64_t>(low_[group]);
    const bool fits = key == low_[group] && (wraps_.empty() || wraps_[group] == 0);
    return fits ? std::optional(key) : std::nullopt;
  }

  BigDecimal total(GroupId group, int32_t scale) const {
    BigDecimal low(low_[group], scale);
    if (wraps_.empty() || wraps_[group] == 0) return low;
    const BigDecimal half_word(Int128{1} << (sizeof(Word) * 4));
    return low + BigDecimal(wraps_[group], scale) * half_word * half_word;
  }

 private:
  [[gnu::noinline]] void wrap(GroupId group, int64_t direction) {
    wraps_.grow_to(low_.size());
    wraps_[group] += direction;
  }

  Buffer<Word> low_;
  Buffer<int64_t> wraps_;
};

/// Sums the values to the power `Power`.
template <int Power>
class ExactSum final : public Accumulator {
 public:
  ExactSum(ValueType type, Simd simd) : simd_(simd) {
    if (type.fixed_scale) fixed_scale_ = *type.fixed_scale * Power;
  }

  void grow(size_t count) override {
    count_ = count;
    for (const int32_t scale : scales_) sums_[scale].grow(count);
    if (!fixed_scale_) display_scales_.grow_to(count);
  }

  void clear() override {
    for (const int32_t scale : scales_) sums_[scale].clear();
    scales_.clear();
    count_ = 0;
    display_scales_.clear();
    big_.clear();
    big_memory_ = 0;
  }

  void add(const Update& update) override {
    const Vector& values = update.values;
    constexpr int64_t kSafe = INT64_MAX / kBatchRows;
    if (Power == 1 && update.one_group && values.display_scales.empty() && values.big.empty() &&
        values.min > -kSafe && values.max < kSafe) {
      const int64_t sum = summarize_keys(values.keys, simd_).sum;
      add_terms<1>(update.groups.first(1), values, [sum](size_t) { return sum; });
    } else {
      add_values<Power>(update.groups, values);
    }
  }

  void merge(std::span<const GroupId> groups, std::span<const Vector* const> state) override {
    add_values<1>(groups, *state[0]);
  }

  void read_state(GroupRange groups, std::span<Vector> state) override {
    read_result(groups, state[0]);
  }

  void read_result(GroupRange groups, Vector& out) const override {
    const int32_t largest = scales_.empty() ? 0 : *std::max_element(scales_.begin(), scales_.end());
    out.scale = std::min(fixed_scale_.value_or(largest), kMaxDigits);
    const bool simple = scales_.size() == 1 && largest == out.scale && big_.empty();
    if (simple && (fixed_scale_ ? *fixed_scale_ : largest) == largest &&
        sums_[largest].are_small()) {
      sums_[largest].copy_small(groups, out.keys.data());
      for (size_t i = 0; !fixed_scale_ && i < groups.size; ++i) {
        out.set_display_scale(i, display_scales_[groups.first + i]);
      }
      return;
    }
    for (size_t i = 0; i < groups.size; ++i) {
      const GroupId group = groups.first + i;
      const int32_t display = fixed_scale_ ? *fixed_scale_ : display_scales_[group];
      const std::optional<int64_t> key =
          simple && display <= out.scale ? sums_[largest].small(group) : std::nullopt;
      if (key) {
        out.keys[i] = *key;
        out.set_display_scale(i, display);
      } else {
        out.set_decimal(i, total(group, display));
      }
    }
  }

  size_t memory() const override {
    size_t bytes = display_scales_.size() + big_memory_;
    for (const int32_t scale : scales_) bytes += sums_[scale].memory();
    return bytes;
  }

 private:
  using Word = std::conditional_t<Power == 1, int64_t, Int128>;

  template <int Exponent>
  void add_values(std::span<const GroupId> groups, const Vector& values) {
    const auto term = [keys = values.keys.data()](size_t i) {
      return Exponent == 1 ? Word{keys[i]} : Word{keys[i]} * keys[i];
    };
    if (values.big.empty()) return add_terms<Exponent>(groups, values, term);

    // Only the rows that are not Big stay in their groups.
    others_.clear();
    others_.append(groups.data(), groups.size());
    for (size_t i = 0; i < groups.size(); ++i) {
      if (values.state(i) != RowState::Big || groups[i] == kNoGroup) continue;
      const BigDecimal value = values.decimal(i);
      const auto [sum, added] = big_.try_emplace(std::exchange(others_[i], kNoGroup));
      sum->second = sum->second + (Exponent == 1 ? value : value * value);
      if (added) big_memory_ += sum->second.memory();
    }
    add_terms<Exponent>(others_, values, term);
  }

  template <int Exponent, typename Term>
  void add_terms(std::span<const GroupId> groups, const Vector& values, Term term) {
    const int32_t scale = values.scale * Exponent;
    if (!sums_[scale].used()) {
      scales_.push_back(scale);
      sums_[scale].grow(count_);
    }
    sums_[scale].add(groups, term);
    for (size_t i = 0; !fixed_scale_ && i < groups.size(); ++i) {
      uint8_t& display = display_scales_[groups[i]];
      display = std::max<uint8_t>(display, values.display_scale(i) * Exponent);
    }
  }

  BigDecimal total(GroupId group, int32_t display) const {
    BigDecimal sum;
    for (const int32_t scale : scales_) sum = sum + sums_[scale].total(group, scale);
    sum = sum.with_scale(display);
    const auto big = big_.find(group);
    return big == big_.end() ? sum : sum + big->second;
  }

  Simd simd_;
  std::optional<int32_t> fixed_scale_;
  size_t count_ = 0;
  std::array<WideSums<Word>, kMaxDigits * Power + 1> sums_;  ///< By scale.
  std::vector<int32_t> scales_;                              ///< The scales that are in use.
  Buffer<uint8_t> display_scales_;  ///< The largest in each group, unless the scale is fixed.
  std::unordered_map<GroupId, BigDecimal> big_;
  size_t big_memory_ = 0;
  Buffer<GroupId> others_;
};

}  // namespace

std::unique_ptr<Accumulator> make_exact_sum(ValueType type, Simd simd) {
  return std::make_unique<ExactSum<1>>(type, simd);
}

std::unique_ptr<Accumulator> make_exact_sum_of_squares(ValueType type, Simd simd) {
  return std::make_unique<ExactSum<2>>(type, simd);
}

}  // namespace raw_fdw
