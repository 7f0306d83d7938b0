#pragma once

#include "cache/usage.h"

namespace raw_fdw::shared {

class Store;
struct Directory;
struct FileEntry;

/// Where a CachedFile and its handles find their file in shared memory. It owns nothing: the
/// CachedFile keeps the entry and the directory alive.
struct EntryRef {
  Store* store = nullptr;
  FileEntry* entry = nullptr;      ///< Null for an empty CachedFile.
  Directory* directory = nullptr;  ///< The directory of the version that was opened.
  Tick tick = kNever;              ///< The scan's number, or kNever for background work.
};

}  // namespace raw_fdw::shared
