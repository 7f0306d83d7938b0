#pragma once

#include "cache/cache.h"
#include "estimate/synopsis.h"
#include "native/format.h"
#include "scan/host.h"

namespace raw_fdw {

/// Stores what the cache has of a table's synopsis. It reads no file, and is otherwise as a
/// NativeWriter.
class SynopsisWriter {
 public:
  SynopsisWriter(const FileKey& key, Cache cache, Host& host, NativeStore& store)
      : key_(key), host_(host), native_(store, key), cached_(cache.open_in_background(key)) {}

  /// Goes on from the chunk at `next_chunk` for about `time`, and keeps that and `room` up to date.
  /// Returns whether all that fits is stored.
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
