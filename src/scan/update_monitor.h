#pragma once

// What a scan keeps of what was learnt about another version of its file.
//
// The column source says where that version's chunks seem to be now. They are then only *expected*:
// the scan compares each with the file when it comes to it, and reads what lies between them.

#include <optional>

#include "cache/cache.h"
#include "scan/table.h"

namespace raw_fdw {

/// Opens the cache's entry for a scan of `source`. For `tick`, see Cache::open.
CachedFile open_cached(Cache cache, const Table& table, const ColumnSource& source,
                       const ScanSettings& settings, std::optional<Tick> tick,
                       const Cancellation& cancellation);

}  // namespace raw_fdw
