#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "engine/aggregate/accumulator.h"
#include "engine/aggregate/code_map.h"
#include "engine/aggregate/key_table.h"
#include "engine/aggregate/plan.h"

namespace raw_fdw {

/// What a table groups by, and what it computes.
struct TableLayout {
  std::vector<ValueType> input_types;
  std::vector<InputId> keys;
  std::vector<Measure> measures;
  Simd simd = Simd::best();
};

/// Rows on their way into a table.
struct RowBatch {
  std::span<const Vector* const> inputs;
  /// Per row, whether it is left out; empty if none is. No input that counts may be undecided.
  std::span<const uint8_t> omitted;
  /// A row's place is first_row_id + rows[i]; see Chunk::first_row_id().
  uint64_t first_row_id;
  std::span<const RowIndex> rows;
  /// The size of array that finding groups by their codes is worth; 0 if the bounds are unknown.
  size_t code_map_entries;
};

/// At most kBatchRows groups with their states, apart from any table.
struct GroupBatch {
  std::vector<Vector> keys;
  Vector rows;
  /// By measure. A count has two vectors: its result, which only finish_counts() fills in, and the
  /// table's tally.
  std::vector<std::vector<Vector>> states;

  size_t size() const { return rows.size; }

  void finish_counts(std::span<const Measure> measures);

  void write(Buffer<char>& out) const;
  /// Takes a batch of this shape off the front of `in`. Strings are views into it.
  void read(std::string_view& in);
};

/// Groups and their measures, in memory. Not thread-safe.
class GroupTable {
 public:
  /// `layout` must outlive the table.
  explicit GroupTable(const TableLayout& layout);

  /// The groups are 1 to size().
  GroupId size() const { return keys_.size(); }
  /// Makes it as it was when new.
  void clear();

  size_t memory() const;
  bool exhausted() const { return keys_.exhausted(); }
  uint64_t hash(GroupId group, uint64_t seed) const { return keys_.hash(group, seed); }

  void add(const RowBatch& batch);
  void merge(const GroupBatch& batch);

  /// Adds one to a CountDistinct for each row of `keys`.
  void count_distinct(size_t measure, std::span<const Vector> keys, size_t count);

  /// Gives `batch` this table's shape, with `count` rows of zeros.
  void shape(GroupBatch& batch, size_t count) const;

  /// Strings last until the next change.
  void read(std::span<const GroupId> groups, GroupBatch& batch) const;

  /// Reads the next groups from `next` on, and advances it. Returns false if there is none.
  bool read_next(GroupId& next, GroupBatch& batch) const;

 private:
  /// A measure's state. The two kinds of count need no accumulator.
  struct Column {
    std::unique_ptr<Accumulator> accumulator;
    /// For a Count, the rows that it misses; so it is empty and costs nothing until one does.
    Buffer<int64_t> tally;
  };

  void find_groups(const RowBatch& batch);
  void find_groups_of(std::span<const Vector> keys, size_t count);
  void grow();
  /// groups_, without the rows that `measure` does not count; empty if that leaves all.
  std::span<const GroupId> groups_for(const Measure& measure, const RowBatch& batch);

  const TableLayout* layout_;
  KeyTable keys_;
  CodeMap code_map_;
  Buffer<int64_t> rows_;
  std::vector<Column> columns_;

  // Of the current batch.
  std::vector<const Vector*> key_vectors_;
  Buffer<GroupId> groups_;
  Buffer<GroupId> counted_groups_;
  Buffer<uint16_t> unknown_rows_;
};

}  // namespace raw_fdw
