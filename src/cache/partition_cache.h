#pragma once

#include <cstddef>
#include <cstdint>

#include "cache/entry_ref.h"
#include "cache/pin.h"
#include "cache/usage.h"
#include "format/chunk_extent.h"

namespace raw_fdw {

/// Holds the partitions of each column in each chunk. Partitions are small, and outlive the
/// segments that they describe. A handle; see CachedFile.
///
/// All methods but pin() take the server-wide mutex. None may be called for an empty CachedFile.
class PartitionCache {
 public:
  /// Pins the column's partitions in the chunk, if there are any, and notes this scan's use.
  Pin pin(ChunkId chunk, uint32_t column) const;

  /// Whether allocate() is likely to succeed. `previous_use` is that of the slot's SlotLookup.
  bool has_room(Tick previous_use) const;
  /// The pin is empty if there is no room.
  Pin allocate(size_t bytes, Tick previous_use) const;
  /// Replaces the column's partitions in the chunk with a block from allocate().
  void keep(ChunkId chunk, uint32_t column, const Pin& pin, const PartitionHint& hint) const;

 private:
  friend class CachedFile;

  explicit PartitionCache(const shared::EntryRef& file) : file_(file) {}

  shared::EntryRef file_;
};

}  // namespace raw_fdw
