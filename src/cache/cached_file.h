#pragma once

#include <memory>
#include <utility>

#include "cache/block_cache.h"
#include "cache/chunk_directory.h"
#include "cache/entry_ref.h"
#include "cache/index_catalog.h"
#include "cache/native_hints.h"
#include "cache/partition_cache.h"
#include "cache/sketch_cache.h"
#include "cache/workload_statistics.h"

namespace raw_fdw {

/// One scan's access to what the cache knows about one version of a file. Thread-safe.
///
/// Each job has a handle, which is cheap to copy and is valid until the CachedFile is destroyed or
/// moved from. No method of a handle fails for lack of room in the arena: that only costs speed.
///
/// A newer version of the file can take over the entry at any moment. This scan's directory then
/// stays as it is, and still finds the cached data of the chunks that both versions have. The entry
/// can also be dropped. Then lookups find nothing and additions are ignored.
///
/// An empty CachedFile, which converts to false, has no entry and so no chunks. Each handle says
/// which of its methods may be called then.
class CachedFile {
 public:
  CachedFile() = default;
  CachedFile(CachedFile&& other) noexcept
      : file_(other.file_), retired_(std::move(other.retired_)) {
    other.file_.entry = nullptr;
  }
  ~CachedFile();

  explicit operator bool() const { return file_.entry != nullptr; }

  ChunkDirectory directory() const { return ChunkDirectory(file_); }
  BlockCache blocks() const { return {file_, &retired_}; }
  SketchCache sketches() const { return SketchCache(file_); }
  PartitionCache partitions() const { return PartitionCache(file_); }
  WorkloadStatistics workload() const { return WorkloadStatistics(file_); }
  NativeHints native() const { return NativeHints(file_); }
  IndexCatalog indexes() const { return IndexCatalog(file_); }

  /// The scan's number, or kNever for background work.
  Tick tick() const { return file_.tick; }

  /// Forgets the file, because its bytes turned out to differ from those that were cached.
  void drop() const;

 private:
  friend class Cache;

  /// Takes over the result of Store::open_directory. With a null directory the CachedFile is empty.
  CachedFile(shared::Store* store, shared::Directory* directory, Tick tick);

  shared::EntryRef file_;
  /// Null until BlockCache::keep_retired_blocks is called.
  mutable std::unique_ptr<BlockCache::RetiredBlocks> retired_;
};

}  // namespace raw_fdw
