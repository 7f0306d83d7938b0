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

/// For one integer key whose values lie close together: the key is the index of its chain's head.
class ArrayIndex final : public ChainedIndex {
 public:
  ArrayIndex(const Vector& keys, uint64_t span)
      : ChainedIndex(keys.size), keys_(keys), min_(keys.min), span_(span), heads_(span + 1) {}

  Method method() const override { return Method::Array; }

  void add(size_t first, size_t end) override {
    constexpr size_t kAhead = 16;
    const int64_t* keys = keys_.keys.data();
    for (size_t row = first; row < end; ++row) {
      __builtin_prefetch(&heads_[keys[std::min(row + kAhead, end - 1)] - min_], 1);
      if (keys_.state(row) == RowState::Null) continue;
      link(row + 1, heads_[keys[row] - min_].exchange(row + 1, kRelaxed));
    }
  }

  void find(const Batch& probe, ProbeCursors& cursors) const override {
    const int64_t* keys = probe.columns[0]->keys.data();
    const std::atomic<uint32_t>* heads = heads_.data();
    // The head after the last stands for all keys outside the array.
    uint32_t* __restrict positions = cursors.positions.data();
#pragma GCC unroll 4
    for (size_t row = 0, min = min_, span = span_, size = probe.size; row < size; ++row) {
      positions[row] = heads[std::min(keys[row] - min, span)].load(kRelaxed);
    }
    clear_null_keys(probe, 1, cursors.positions.data());
  }

 private:
  const Vector& keys_;
  uint64_t min_;
  uint64_t span_;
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
        slots_(std::bit_ceil(2 * rows.size() + 1)) {}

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

std::unique_ptr<JoinIndex> JoinIndex::make(const JoinPlan& plan, Side side, const BuildRows& rows) {
  if (plan.ranges && side == kRight) return make_range_index(*plan.ranges, rows);
  if (plan.key_count == 0) return std::make_unique<AllRowsIndex>(rows.size());
  if (plan.key_count == 1 && rows.column(0).domain() == Domain::Integer) {
    // Up to this span, an array takes no more memory than the slots of a hash table may.
    const Vector& keys = rows.column(0).values();
    const uint64_t most_span = std::max<uint64_t>(8 * rows.size(), 1 << 14);
    const uint64_t distance = static_cast<uint64_t>(keys.max) - static_cast<uint64_t>(keys.min);
    if (distance < most_span) return std::make_unique<ArrayIndex>(keys, distance + 1);
  }
  return std::make_unique<HashedIndex>(plan, rows);
}

}  // namespace raw_fdw
