// The indexes that chain the rows of each key.

#include "engine/join/join_index.h"

#include "engine/key_values.h"

namespace raw_fdw {
namespace {

/// Sets `positions` to 0 for the rows that have a NULL among their first `key_count` columns.
void clear_null_keys(const Batch& rows, size_t key_count, uint32_t* positions) {
  for (const Vector* keys : rows.columns.first(key_count)) {
    for (size_t row = 0; row < keys->states.size(); ++row) {
      positions[row] = keys->states[row] == RowState::Null ? 0 : positions[row];
    }
  }
}

/// A position is a row's number plus one. The rows of one key form a chain, so that a frequent key
/// slows neither the building nor the lookups of other keys.
class ChainedIndex : public JoinIndex {
 public:
  bool has_duplicates() const final { return has_duplicates_.load(kRelaxed); }

  void list_pairs(ProbeCursors& cursors, const Limits& limits, RowPairs& pairs) const final {
    if (!has_duplicates() && cursors.end - cursors.begin <= limits.pairs) {
      pairs.size = cursors.end - cursors.begin;
      std::copy_n(cursors.rows.data() + cursors.begin, pairs.size, pairs.probe.data());
      const uint32_t* positions = cursors.positions.data() + cursors.begin;
      std::transform(positions, positions + pairs.size, pairs.build.data(),
                     [](uint32_t position) { return position - 1; });
      cursors.begin = cursors.end;
      return;
    }
    const auto take = [next = next_.data()](uint32_t& position) {
      return std::exchange(position, next[position].load(kRelaxed)) - 1;
    };
    const auto mark_of = [&](uint32_t at) -> const auto& { return (*limits.unwanted)[at - 1]; };
    if (limits.unwanted == nullptr) {
      return walk(
          cursors, limits, pairs, [](RowIndex, uint32_t position) { return position; }, take);
    }
    walk(
        cursors, limits, pairs,
        [&](RowIndex, uint32_t position) { return skip_marked(next_, position, mark_of); }, take);
  }

 protected:
  explicit ChainedIndex(size_t rows) : next_(rows + 1) {}

  /// Has the chain go on at `next` after `position`.
  void link(uint32_t position, uint32_t next) {
    if (next == 0) return;
    next_[position].store(next, kRelaxed);
    if (!has_duplicates()) has_duplicates_.store(true, kRelaxed);
  }

 private:
  mutable Links next_;
  std::atomic<bool> has_duplicates_ = false;
};

/// Gives each integer of a range a slot. The slot after the last stands for all others.
class DenseSlots {
 public:
  static constexpr uint64_t kMostSpanPerRow = 6;

  DenseSlots(const Vector& keys, uint64_t span) : min_(keys.min), span_(span) {}

  size_t size() const { return span_; }

  /// Returns a function from a key to its slot, which a loop can keep in registers.
  auto finder() const {
    return [min = min_, span = span_](int64_t key) -> size_t { return std::min(key - min, span); };
  }

 private:
  uint64_t min_;
  uint64_t span_;
};

/// Gives only the keys that occur a slot, by counting those before them in a bitmap. Unlike
/// hashing, that keeps neighbouring keys together, so the rows of an ordered file seldom miss the
/// cache.
class SparseSlots {
 public:
  static constexpr uint64_t kMostSpanPerRow = 128;

  SparseSlots(const Vector& keys, uint64_t span) : offsets_(keys, span), words_(span / 32 + 1) {
    const auto offset_of = offsets_.finder();
    for (const int64_t key : keys.keys)
      words_[offset_of(key) / 32].bits |= 1U << offset_of(key) % 32;
    for (Word& word : words_) word.before = std::exchange(size_, size_ + count_bits(word.bits));
  }

  size_t size() const { return size_; }

  auto finder() const {
    return [offset_of = offsets_.finder(), words = words_.data(),
            size = size_](int64_t key) -> size_t {
      const size_t offset = offset_of(key);
      const Word word = words[offset / 32];
      const uint32_t bit = 1U << offset % 32;
      const uint32_t slot = word.before + count_bits(word.bits & (bit - 1));
      return (word.bits & bit) != 0 ? slot : size;
    };
  }

 private:
  struct Word {
    uint32_t bits;
    uint32_t before;
  };

  /// For the oldest x86-64 processors, std::popcount is a call.
  static uint32_t count_bits(uint32_t bits) {
    bits -= bits >> 1 & 0x55555555;
    bits = (bits & 0x33333333) + (bits >> 2 & 0x33333333);
    return ((bits + (bits >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24;
  }

  DenseSlots offsets_;
  RandomAccessArray<Word> words_;
  uint32_t size_ = 0;
};

/// For one integer key whose values lie close together: an array has the head of each key's chain.
template <typename Slots>
class ArrayIndex final : public ChainedIndex {
 public:
  ArrayIndex(const Vector& keys, uint64_t span)
      : ChainedIndex(keys.size), keys_(keys), slots_(keys, span), heads_(slots_.size() + 1) {}

  Method method() const override { return Method::Array; }

  void add(size_t first, size_t end) override {
    const auto slot_of = slots_.finder();
    std::array<uint32_t, kBatchRows> slots;
    for (; first < end; first += kBatchRows) {
      const size_t count = std::min(kBatchRows, end - first);
      for (size_t i = 0; i < count; ++i) {
        slots[i] = slot_of(keys_.keys[first + i]);
        __builtin_prefetch(&heads_[slots[i]], 1);
      }
      for (size_t i = 0, row = first; i < count; ++i, ++row) {
        if (keys_.state(row) != RowState::Null)
          link(row + 1, heads_[slots[i]].exchange(row + 1, kRelaxed));
      }
    }
  }

  void find(const Batch& probe, ProbeCursors& cursors) const override {
    const int64_t* keys = probe.columns[0]->keys.data();
    uint32_t* __restrict positions = cursors.positions.data();
    const std::atomic<uint32_t>* heads = heads_.data();
    const size_t size = probe.size;
    const auto slot_of = slots_.finder();
#pragma GCC unroll 4
    for (size_t row = 0; row < size; ++row)
      positions[row] = heads[slot_of(keys[row])].load(kRelaxed);
    clear_null_keys(probe, 1, positions);
  }

 private:
  const Vector& keys_;
  Slots slots_;
  RandomAccessArray<std::atomic<uint32_t>> heads_;
};

/// An open-addressed table whose slots have 32 bits of a hash, and the head of the chain of all
/// rows with those bits. So building never compares keys, and needs no lock.
class HashedIndex final : public ChainedIndex {
 public:
  HashedIndex(const JoinPlan& plan, const BuildRows& rows)
      : ChainedIndex(rows.size()),
        key_types_(plan.key_types()),
        rows_(rows),
        slots_(slots_for(rows.size())) {}

  static size_t slots_for(size_t rows) { return std::bit_ceil(rows + rows / 2 + 1); }

  Method method() const override { return Method::Hash; }

  void add(size_t first, size_t end) override {
    VectorSet storage;
    while (first < end) {
      const Batch keys = rows_.read(first, end, key_types_.size(), storage);
      const Hashes hashes = prefetch_slots(keys);
      std::array<uint32_t, kBatchRows> positions;
      std::iota(positions.begin(), positions.begin() + keys.size, first + 1);
      clear_null_keys(keys, key_types_.size(), positions.data());
      for (size_t row = 0; row < keys.size; ++row) {
        if (positions[row] != 0) insert(hashes[row], positions[row]);
      }
      first += keys.size;
    }
  }

  void find(const Batch& probe, ProbeCursors& cursors) const override {
    const Hashes hashes = prefetch_slots(probe);
    const std::atomic<uint64_t>* slots = slots_.data();
    const size_t mask = slots_.size() - 1;
    // Most rows are settled by their first slot, without a branch.
    RowList unsettled;
    size_t count = 0;
    for (size_t row = 0, size = probe.size; row < size; ++row) {
      const uint64_t slot = slots[hashes[row] & mask].load(kRelaxed);
      cursors.positions[row] = static_cast<uint32_t>(slot);
      unsettled[count] = static_cast<RowIndex>(row);
      count += ends_search(slot, hashes[row]) ? 0 : 1;
    }
    for (const RowIndex row : std::span(unsettled).first(count)) {
      size_t at = (hashes[row] + 1) & mask;
      while (!ends_search(slots[at].load(kRelaxed), hashes[row])) at = (at + 1) & mask;
      cursors.positions[row] = static_cast<uint32_t>(slots[at].load(kRelaxed));
    }
    clear_null_keys(probe, key_types_.size(), cursors.positions.data());
  }

 private:
  using Hashes = std::array<uint64_t, kBatchRows>;

  static bool ends_search(uint64_t slot, uint64_t hash) {
    return (int{slot == 0} | int{(slot ^ hash) >> 32 == 0}) != 0;
  }

  Hashes prefetch_slots(const Batch& keys) const {
    constexpr uint64_t kSeed = 0x100;  // The rows of a partition share bits of other seeds' hashes.
    Hashes hashes;
    hash_keys(key_types_, keys.columns, 0, kSeed, {hashes.data(), keys.size});
    for (size_t row = 0; row < keys.size; ++row) {
      __builtin_prefetch(&slots_[hashes[row] & (slots_.size() - 1)]);
    }
    return hashes;
  }

  void insert(uint64_t hash, uint32_t position) {
    const size_t mask = slots_.size() - 1;
    for (size_t at = hash & mask;; at = (at + 1) & mask) {
      for (uint64_t slot = slots_[at].load(kRelaxed); ends_search(slot, hash);) {
        if (slots_[at].compare_exchange_weak(slot, hash >> 32 << 32 | position, kRelaxed)) {
          return link(position, static_cast<uint32_t>(slot));
        }
      }
    }
  }

  std::vector<ValueType> key_types_;
  const BuildRows& rows_;
  RandomAccessArray<std::atomic<uint64_t>> slots_;
};

/// One chain of all rows, which makes the join a nested loop.
class AllRowsIndex final : public ChainedIndex {
 public:
  explicit AllRowsIndex(size_t rows) : ChainedIndex(rows), rows_(rows) {}

  Method method() const override { return Method::AllRows; }

  void add(size_t first, size_t end) override {
    for (size_t row = first; row < std::min(end, rows_ - 1); ++row) link(row + 1, row + 2);
  }

  void find(const Batch& probe, ProbeCursors& cursors) const override {
    std::fill_n(cursors.positions.begin(), probe.size, rows_ != 0 ? 1 : 0);
  }

 private:
  size_t rows_;
};

}  // namespace

JoinIndex::Choice JoinIndex::choose(const JoinPlan& plan, Side side, const BuildRows& rows) {
  const size_t count = rows.size();
  const size_t links = count * sizeof(uint32_t);
  if (plan.ranges && side == kRight) return choose_range_index(*plan.ranges, rows);
  if (plan.key_count == 0)
    return {links, [count] { return std::make_unique<AllRowsIndex>(count); }};
  if (plan.key_count == 1 && rows.column(0).domain() == Domain::Integer) {
    // Up to these spans, an array takes about as much memory as the slots of a hash table may.
    const Vector& keys = rows.column(0).values();
    const uint64_t span = static_cast<uint64_t>(keys.max) - static_cast<uint64_t>(keys.min) + 1;
    constexpr uint64_t kLeastRows = 2048;
    const auto is_within = [&](uint64_t span_per_row) {
      return span != 0 &&
             span < std::min<uint64_t>(span_per_row * std::max(count, kLeastRows), UINT32_MAX);
    };
    if (is_within(DenseSlots::kMostSpanPerRow)) {
      return {links + span * sizeof(uint32_t),
              [&keys, span] { return std::make_unique<ArrayIndex<DenseSlots>>(keys, span); }};
    }
    if (is_within(SparseSlots::kMostSpanPerRow)) {
      return {2 * links + span / 4,
              [&keys, span] { return std::make_unique<ArrayIndex<SparseSlots>>(keys, span); }};
    }
  }
  return {links + HashedIndex::slots_for(count) * sizeof(uint64_t),
          [&plan, &rows] { return std::make_unique<HashedIndex>(plan, rows); }};
}

}  // namespace raw_fdw
