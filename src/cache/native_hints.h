#pragma once

#include <cstdint>

#include "cache/cost_statistics.h"
#include "cache/entry_ref.h"
#include "column/segment.h"
#include "format/chunk_extent.h"

namespace raw_fdw {

/// Records where a file's segments lie in the native tables. Scans read the hints through
/// BlockCache::look_up. A handle; see CachedFile.
///
/// Every method takes the server-wide mutex. Only forget() may be called for an empty CachedFile.
class NativeHints {
 public:
  /// Sets the hint for a column of a chunk, and its zone map if one is given. This does not count
  /// as a use of the column.
  void keep(ChunkId chunk, uint32_t column, const NativeSegment& segment,
            const ZoneMap* zone) const;
  /// Notes that `blob` could not be read, unless the hint names another blob by now.
  void note_damage(ChunkId chunk, uint32_t column, uint64_t blob) const;
  /// Clears the column's hint in every chunk.
  void forget(uint32_t column) const;

 private:
  friend class CachedFile;

  explicit NativeHints(const shared::EntryRef& file) : file_(file) {}

  shared::EntryRef file_;
};

}  // namespace raw_fdw
