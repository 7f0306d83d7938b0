#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "cache/entry_ref.h"
#include "column/sketch.h"
#include "format/chunk_extent.h"

namespace raw_fdw {

/// Holds a sketch of each column of a file, for the planner. A handle; see CachedFile.
///
/// Every method takes the server-wide mutex, so a scan consults SlotLookup::sketched first. None
/// may be called for an empty CachedFile.
class SketchCache {
 public:
  /// A copy of the column's sketch, or null if it has none.
  std::unique_ptr<ColumnSketch> copy(uint32_t column) const;

  /// Chooses who adds a chunk to the column's sketch, which is created if there is room. The first
  /// caller for the chunk gets ColumnSketch::threshold and must call add(). Others get nothing.
  std::optional<float> claim_chunk(ChunkId chunk, uint32_t column) const;
  /// Merges the sketch of a claimed chunk into the column's sketch.
  void add(uint32_t column, const ColumnSketch& part) const;

 private:
  friend class CachedFile;

  explicit SketchCache(const shared::EntryRef& file) : file_(file) {}

  shared::EntryRef file_;
};

}  // namespace raw_fdw
