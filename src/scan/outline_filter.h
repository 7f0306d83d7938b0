#pragma once

// Rules out rows of a columnar file by what the file states, before any of their pages is read.

#include "engine/filter.h"
#include "scan/chunk_task.h"

namespace raw_fdw {

/// A zone map that bounds a chunk's column, but whose extremes and counts are not exact. Nothing if
/// the file states none.
std::optional<ZoneMap> stated_zone(const ChunkTask& task, uint32_t column,
                                   const Cancellation& cancellation);

/// Tries the bounds of the chunk's row group, then those of its pages, and then Bloom filters. If
/// they rule out at least half of the rows, it selects the others and returns true. The selection
/// must be empty.
bool narrow_by_outline(ChunkTask& task, const Filter& filter, const Cancellation& cancellation);

}  // namespace raw_fdw
