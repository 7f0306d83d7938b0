#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/shared_locks.h"
#include "cache/cache.h"
#include "column/value_set.h"
#include "format/positional_map.h"
#include "index/array_allocator.h"
#include "index/bloom_filter.h"
#include "index/column_profile.h"

namespace raw_fdw {

/// A run of a chunk's cells, with the statistics of one column in it.
struct Partition {
  uint32_t first_cell = 0;
  uint32_t end_cell = 0;
  bool stable = false;  ///< Whether splitting it further would gain nothing.
  ValueStatistics values;

  /// Returns a bit for each cell of the partition.
  uint64_t cells() const { return (~uint64_t{0} >> (64 - (end_cell - first_cell))) << first_cell; }
};

/// How queries have used one partition. ChunkUsage has what holds for all partitions of a chunk.
struct PartitionUsage {
  AccessHistory skips;  ///< The queries that accessed the chunk but skipped this partition.
  /// The share of the partition's rows that passed when a query did examine it. Negative until
  /// then.
  float selectivity = -1;
};

/// The input from which Partitions are created.
struct PartitionsPlan {
  ChunkExtent chunk;
  TypeKind kind;
  Segment segment;
  const ColumnProfile& profile;
  uint32_t distinct;  ///< The number of distinct values in the whole chunk.
  std::span<const Partition> partitions;
  std::span<const PartitionUsage> usage;
  bool with_filters;
  /// The byte offset of each cell within the chunk; empty if unknown.
  std::span<const uint32_t> offsets;
};

/// The partitions of one column within one chunk, in a block of the arena. Each has a zone map, and
/// may have a Bloom filter; a boolean column has a bitmap for each value. Partitions tell which
/// rows may pass a test without reading the segment, and where those rows lie in the file without
/// the positional map. Thread-safe.
class Partitions {
 public:
  /// Returns null for an empty pin.
  static const Partitions* in(const Pin& pin) {
    return pin ? reinterpret_cast<const Partitions*>(pin.bytes()) : nullptr;
  }

  static size_t bytes_for(const PartitionsPlan& plan);
  /// `block` must have bytes_for(plan) bytes.
  static const Partitions& create(const PartitionsPlan& plan, std::byte* block);

  static std::vector<uint32_t> cell_offsets(const CellGrid& cells, const PositionalMap& map);

  const PartitionHint& hint() const { return hint_; }
  const CellGrid& cells() const { return cells_; }
  uint32_t distinct() const { return distinct_; }
  std::span<const Partition> all() const { return {partitions_.get(), count_}; }
  /// See PartitionsPlan::offsets.
  std::span<const uint32_t> offsets() const {
    return {offsets_.get(), hint_.has_offsets ? cells_.count() : 0};
  }
  /// A partition's Bloom filter; empty if it has none.
  std::span<const BloomBlock> filter(size_t partition) const;
  bool has_bitmaps() const { return bitmaps_ != nullptr; }

  /// Returns `cells` without the cells of each partition whose Bloom filter has none of `values`.
  uint64_t probe_filters(const ValueSet& values, uint64_t cells) const;

  /// Clears the bits of the rows that have none of `values`. Requires has_bitmaps().
  void match_bitmaps(const ValueSet& values, uint64_t* rows) const;

  /// Notes that a query examined only `cells`, and that `passed` of their rows passed its filter.
  void note_query(uint64_t query, uint64_t cells, std::span<const RowIndex> passed) const;
  std::vector<PartitionUsage> usage() const;

 private:
  Partitions(const PartitionsPlan& plan, ArrayAllocator& allocator);
  void fill(const PartitionsPlan& plan);
  /// Returns the hashes of those of `values` that the chunk may hold. Returns nothing if `values`
  /// has ranges, or too many values to probe for.
  std::optional<std::vector<uint64_t>> hashes_of(const ValueSet& values) const;

  CellGrid cells_;
  ZoneMap zone_;
  uint32_t distinct_;
  size_t count_;
  PartitionHint hint_;
  mutable SharedMemoryMutex usage_mutex_;
  ArenaPointer<Partition> partitions_;
  ArenaPointer<PartitionUsage> usage_;
  ArenaPointer<uint32_t> offsets_;
  /// For each partition, where its filter ends in blocks_.
  ArenaPointer<uint32_t> filter_ends_;
  ArenaPointer<BloomBlock> blocks_;
  /// Two bitmaps: the rows that may be false, and the rows that may be true.
  ArenaPointer<uint64_t> bitmaps_;
};

}  // namespace raw_fdw
