// The accumulators that keep one of their inputs.

#include <algorithm>
#include <compare>
#include <string>

#include "engine/aggregate/accumulator.h"
#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

/// Min or max of integers, among which equal values are the same.
template <bool IsMax>
class IntegerPick final : public Accumulator {
 public:
  explicit IntegerPick(Simd simd) : simd_(simd) {}

  void grow(size_t count) override { grow_states(best_, count, IsMax ? INT64_MIN : INT64_MAX); }

  void add(const Update& update) override {
    if (!update.one_group) return offer(update.groups, update.values.keys.data());
    const KeySummary summary = summarize_keys(update.values.keys, simd_);
    offer(update.groups.first(1), IsMax ? &summary.max : &summary.min);
  }

  void merge(std::span<const GroupId> groups, std::span<const Vector> state) override {
    offer(groups, state[0].keys.data());
  }

  void read(std::span<const GroupId> groups, std::span<Vector> state) const override {
    for (size_t i = 0; i < groups.size(); ++i) state[0].keys[i] = best_[groups[i]];
  }

  size_t memory() const override { return best_.size() * sizeof(int64_t); }

 private:
  void offer(std::span<const GroupId> groups, const int64_t* keys) {
    for (size_t i = 0; i < groups.size(); ++i) {
      int64_t& best = best_[groups[i]];
      if (IsMax ? keys[i] > best : keys[i] < best) best = keys[i];
    }
  }

  Simd simd_;
  Buffer<int64_t> best_;
};

// How a value of each other domain is held: compare() orders a vector's row against it, take()
// replaces it, give() writes it to a vector, and extra_bytes() is what it holds on the heap.

struct HeldFloat {
  double value = 0;

  std::weak_ordering compare(const Vector& values, size_t i) const {
    return float_rank(values.real(i)) <=> float_rank(value);
  }
  void take(const Vector& values, size_t i) { value = values.real(i); }
  void give(Vector& out, size_t i) const { out.set_real(i, value); }
  static int32_t scale() { return 0; }
  static size_t extra_bytes() { return 0; }
};

struct HeldString {
  std::string value;

  std::weak_ordering compare(const Vector& values, size_t i) const {
    return values.string(i) <=> std::string_view(value);
  }
  void take(const Vector& values, size_t i) { value = values.string(i); }
  void give(Vector& out, size_t i) const { out.strings[i] = value; }
  static int32_t scale() { return 0; }
  size_t extra_bytes() const { return value.size(); }
};

struct HeldNumeric {
  Decimal small{};  ///< At the scale that it displays.
  std::unique_ptr<BigDecimal> big;

  std::weak_ordering compare(const Vector& values, size_t i) const {
    if (big || values.state(i) == RowState::Big) {
      return values.decimal(i) <=> (big ? *big : BigDecimal(small.digits, small.scale));
    }
    if (values.scale == small.scale) return values.keys[i] <=> small.digits;
    return Int128{values.keys[i]} * kPowersOfTen[small.scale] <=>
           Int128{small.digits} * kPowersOfTen[values.scale];
  }
  void take(const Vector& values, size_t i) {
    if (values.state(i) == RowState::Big) {
      big = std::make_unique<BigDecimal>(values.decimal(i));
      return;
    }
    big.reset();
    small = {values.keys[i], values.display_scale(i)};
    if (small.scale != values.scale) small.digits /= kPowersOfTen[values.scale - small.scale];
  }
  void give(Vector& out, size_t i) const {
    big ? out.set_decimal(i, *big) : out.set_decimal(i, small);
  }
  int32_t scale() const { return small.scale; }
  size_t extra_bytes() const { return big ? big->memory() : 0; }
};

/// Keeps a value with its row's place, so that the choice among equal values does not depend on
/// the order in which threads meet them.
template <typename Held>
class RowPick final : public Accumulator {
 public:
  explicit RowPick(Pick pick) : pick_(pick) {}

  size_t width() const override { return 2; }

  void grow(size_t count) override { entries_.resize(std::max(count, entries_.size())); }

  void add(const Update& update) override {
    offer(update.groups, update.values,
          [&](size_t i) { return static_cast<int64_t>(update.first_row_id + update.rows[i]); });
  }

  void merge(std::span<const GroupId> groups, std::span<const Vector> state) override {
    offer(groups, state[0], [&](size_t i) { return state[1].keys[i]; });
  }

  void read(std::span<const GroupId> groups, std::span<Vector> state) const override {
    Vector& out = state[0];
    if (std::is_same_v<Held, HeldString>) out.strings.resize(groups.size());
    for (const GroupId group : groups)
      out.scale = std::max(out.scale, entries_[group].held.scale());
    for (size_t i = 0; i < groups.size(); ++i) {
      const Entry& entry = entries_[groups[i]];
      entry.held.give(out, i);
      state[1].keys[i] = entry.row;
      if (entry.row == kNoRow) out.set_state(i, RowState::Null);
    }
  }

  size_t memory() const override { return entries_.size() * sizeof(Entry) + extra_bytes_; }

 private:
  static constexpr int64_t kNoRow = -1;

  struct Entry {
    Held held;
    int64_t row = kNoRow;
  };

  bool beats(const Entry& entry, const Vector& values, size_t i, int64_t row) const {
    if (entry.row == kNoRow) return true;
    if (pick_ == Pick::First) return row < entry.row;
    const std::weak_ordering order = entry.held.compare(values, i);
    return std::is_eq(order) ? row > entry.row : std::is_gt(order) == (pick_ == Pick::Max);
  }

  template <typename RowOf>
  void offer(std::span<const GroupId> groups, const Vector& values, RowOf row_of) {
    for (size_t i = 0; i < groups.size(); ++i) {
      Entry& entry = entries_[groups[i]];
      const int64_t row = row_of(i);
      if (groups[i] == kNoGroup || row == kNoRow || !beats(entry, values, i, row)) continue;
      extra_bytes_ -= entry.held.extra_bytes();
      entry.held.take(values, i);
      entry.row = row;
      extra_bytes_ += entry.held.extra_bytes();
    }
  }

  Pick pick_;
  std::vector<Entry> entries_;
  size_t extra_bytes_ = 0;
};

}  // namespace

std::unique_ptr<Accumulator> make_pick(Pick pick, ValueType type, Simd simd) {
  if (type.domain == Domain::Float) return std::make_unique<RowPick<HeldFloat>>(pick);
  if (type.domain == Domain::String) return std::make_unique<RowPick<HeldString>>(pick);
  if (type.domain == Domain::Numeric || pick == Pick::First) {
    return std::make_unique<RowPick<HeldNumeric>>(pick);
  }
  if (pick == Pick::Max) return std::make_unique<IntegerPick<true>>(simd);
  return std::make_unique<IntegerPick<false>>(simd);
}

}  // namespace raw_fdw
