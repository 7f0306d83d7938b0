#pragma once

#include "cache/cache.h"
#include "estimate/synopsis.h"
#include "native/format.h"
#include "scan/host.h"

namespace raw_fdw {

/// Writes the cached segments of a table's synopsis to the native tables. Unlike a NativeWriter, it
/// never reads a file.
class SynopsisWriter {
 public:
  SynopsisWriter(const FileKey& key, Cache cache, Host& host, NativeStore& store)
      : key_(key), host_(host), native_(store, key), cached_(cache.open_in_background(key)) {}

  /// Stores segments for about `time`, starting at the chunk numbered `next_chunk`. Advances
  /// `next_chunk`, and adjusts `room` by the bytes stored and removed. Returns false if the time
  /// ran out, and true if nothing more can be stored.
  bool write(uint32_t& next_chunk, int64_t& room, Nanos time);

  uint64_t segments_written() const { return segments_written_; }

 private:
  FileKey key_;
  Host& host_;
  NativeFile native_;
  CachedFile cached_;
  uint64_t segments_written_ = 0;
};

}  // namespace raw_fdw
