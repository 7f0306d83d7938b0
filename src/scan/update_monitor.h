#pragma once

// What a scan keeps of what was learnt about another version of its file.
//
// The chunks of that version are looked for by their landmarks, where they were or where an
// insertion or a deletion has moved them. Those that are found are only *leads*: the scan compares
// each with the file when it comes to it, and reads what lies between them.

#include "cache/cache.h"
#include "scan/host.h"
#include "scan/scan_context.h"

namespace raw_fdw {

/// For a scan of `file` with these settings. It may end the process.
CachedFile open_cached(Cache cache, const FileKey& key, const Table& table, const File& file,
                       const ScanSettings& settings, Host& host);

}  // namespace raw_fdw
