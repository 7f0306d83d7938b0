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

  void grow(size_t count) override { best_.grow_to(count, IsMax ? INT64_MIN : INT64_MAX); }
  void clear() override { best_.clear(); }

  void add(const Update& update) override {
    if (!update.one_group) return offer(update.groups, update.values.keys.data());
    const KeySummary summary = summarize_keys(update.values.keys, simd_);
    offer(update.groups.first(1), IsMax ? &summary.max : &summary.min);
  }

  void merge(std::span<const GroupId> groups, std::span<const Vector* const> state) override {
    offer(groups, state[0]->keys.data());
  }

  void read_state(GroupRange groups, std::span<Vector> state) override {
    read_result(groups, state[0]);
  }

  void read_result(GroupRange groups, Vector& out) const override {
    std::copy_n(&best_[groups.first], groups.size, out.keys.data());
  }

  size_t memory() const override { return best_.size() * sizeof(int64_t); }

 private:
  void offer(std::span<const GroupId> groups, const int64_t* keys) {
    for (size_t i = 0; i < groups.size(); ++i) {
      int64_t& best = best_[groups[i]];
      best = IsMax ? std::max(best, keys[i]) : std::min(best, keys[i]);
    }
  }

  Simd simd_;
  Buffer<int64_t> best_;
};

// How a value of each other domain is held: compare() orders a vector's row against it, take()
// replaces it, give() writes it to a vector, and extra_bytes() is what it holds on the heap.

struct HeldFloat {
  double value = 0;

  std::weak_ordering compare(const Vector& values, size_t i, const Collation* /*collation*/) const {
    return float_rank(values.real(i)) <=> float_rank(value);
  }
  void take(const Vector& values, size_t i) { value = values.real(i); }
  void give(Vector& out, size_t i) const { out.set_real(i, value); }
  static int32_t scale() { return 0; }
  static size_t extra_bytes() { return 0; }
};

struct HeldString {
  std::string value;

  std::weak_ordering compare(const Vector& values, size_t i, const Collation* collation) const {
    return compare_strings(collation, values.string(i), value) <=> 0;
  }
  void take(const Vector& values, size_t i) { value = values.string(i); }
  void give(Vector& out, size_t i) const { out.strings[i] = value; }
  static int32_t scale() { return 0; }
  size_t extra_bytes() const { return value.size(); }
};

struct HeldNumeric {
  Decimal small{};  ///< At the scale that it displays.
  std::unique_ptr<BigDecimal> big;

  std::weak_ordering compare(const Vector& values, size_t i, const Collation* /*collation*/) const {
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
    small = values.displayed(i);
  }
  void give(Vector& out, size_t i) const {
    big ? out.set_decimal(i, *big) : out.set_decimal(i, small);
  }
  int32_t scale() const { return small.scale; }
  size_t extra_bytes() const { return big ? big->memory() : 0; }
};

/// Keeps a value with its row's id, so that the choice among equal values does not depend on
/// the order in which threads meet them.
template <typename Held>
class RowPick final : public Accumulator {
 public:
  explicit RowPick(const Measure& measure) : kind_(measure.kind), collation_(measure.collation) {}

  size_t width() const override { return 2; }
  bool reads_row_ids() const override { return true; }

  void grow(size_t count) override { entries_.resize(std::max(count, entries_.size())); }

  void clear() override {
    entries_.clear();
    offered_dictionary_ = 0;
    extra_bytes_ = 0;
  }

  void add(const Update& update) override {
    const bool has_codes = update.values.dictionary_id != 0 && kind_ != Measure::Kind::First;
    offer(has_codes ? without_repeats(update) : update.groups, update.values,
          [ids = update.ids](size_t i) { return ids[i]; });
  }

  void merge(std::span<const GroupId> groups, std::span<const Vector* const> state) override {
    offer(groups, *state[0], [&](size_t i) { return state[1]->keys[i]; });
  }

  void read_state(GroupRange groups, std::span<Vector> state) override {
    read_result(groups, state[0]);
    for (size_t i = 0; i < groups.size; ++i) state[1].keys[i] = entries_[groups.first + i].row;
  }

  void read_result(GroupRange groups, Vector& out) const override {
    const std::span entries = std::span(entries_).subspan(groups.first, groups.size);
    if (std::is_same_v<Held, HeldString>) out.strings.resize(groups.size);
    for (const Entry& entry : entries) out.scale = std::max(out.scale, entry.held.scale());
    for (size_t i = 0; i < groups.size; ++i) {
      entries[i].held.give(out, i);
      if (entries[i].row == kNoRow) out.set_state(i, RowState::Null);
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
    if (kind_ == Measure::Kind::First) return row < entry.row;
    const std::weak_ordering order = entry.held.compare(values, i, collation_);
    return std::is_eq(order) ? row > entry.row : std::is_gt(order) == (kind_ == Measure::Kind::Max);
  }

  /// Returns the groups with kNoGroup for each row whose dictionary entry has just been offered to
  /// the same group. Equal strings are the same, so it does not matter which row is kept.
  std::span<const GroupId> without_repeats(const Update& update) {
    constexpr size_t kRemembered = 1 << 14;
    if (std::exchange(offered_dictionary_, update.values.dictionary_id) !=
        update.values.dictionary_id) {
      offered_.clear();
      offered_.grow_to(kRemembered);
    }
    fresh_groups_.resize(update.groups.size());
    for (size_t i = 0; i < update.groups.size(); ++i) {
      const uint64_t group = update.groups[i];
      const uint64_t pair = group << 32 | static_cast<uint64_t>(update.values.keys[i]);
      uint64_t& known = offered_[(pair + group * 0x9E37) % kRemembered];
      fresh_groups_[i] = std::exchange(known, pair) == pair ? kNoGroup : group;
    }
    return fresh_groups_;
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

  Measure::Kind kind_;
  const Collation* collation_;
  std::vector<Entry> entries_;
  size_t extra_bytes_ = 0;

  uint64_t offered_dictionary_ = 0;
  Buffer<uint64_t> offered_;  ///< Some pairs of a group and a code of that dictionary.
  Buffer<GroupId> fresh_groups_;
};

}  // namespace

std::unique_ptr<Accumulator> make_pick(const Measure& measure, ValueType type, Simd simd) {
  const Measure::Kind kind = measure.kind;
  if (type.domain == Domain::Float) return std::make_unique<RowPick<HeldFloat>>(measure);
  if (type.domain == Domain::String) return std::make_unique<RowPick<HeldString>>(measure);
  if (type.domain == Domain::Numeric || kind == Measure::Kind::First) {
    return std::make_unique<RowPick<HeldNumeric>>(measure);
  }
  if (kind == Measure::Kind::Max) return std::make_unique<IntegerPick<true>>(simd);
  return std::make_unique<IntegerPick<false>>(simd);
}

}  // namespace raw_fdw
