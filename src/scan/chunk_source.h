#pragma once

#include <cstdint>
#include <string>

#include "engine/chunk.h"
#include "scan/scan_context.h"

namespace raw_fdw {

/// A pass over one file, or over many. It belongs to one thread, and may start others. Destroying
/// it, at any point, stops those and releases all that it holds in the cache.
class ChunkSource {
 public:
  virtual ~ChunkSource() = default;

  /// The next chunk that has selected rows or a summary, valid until the next call; null at the
  /// end, or with an order at that of a batch. After an exception it can only be destroyed.
  virtual const Chunk* next() = 0;

  /// After the end of a batch: goes on to one whose rows sort after those so far, if there is one.
  /// Without an index that has the order, the first batch is all rows.
  virtual bool next_batch() { return false; }

  /// Ends the pass, as reaching its end does, with its share of work on indexes. An error only
  /// stops that work. An interrupt does too, and is then raised.
  virtual void finish() = 0;
  virtual bool is_finished() const = 0;

  /// After finish(), has next() start another pass, with the request's filter as it is then. This
  /// is far quicker than a new scan. Returns false if that would be better all the same.
  virtual bool restart() { return false; }

  /// Whether it has left work for idle cores since these were last called: indexes to build, and
  /// columns that may be worth loading into the native tables.
  virtual bool take_idle_work() = 0;
  virtual bool take_loading_work() = 0;
  /// The same for a file that is worth watching for changes.
  virtual bool take_watch_request() = 0;

  // Where a row of the current chunk starts.
  virtual const std::string& path() const = 0;
  virtual uint64_t line_of(const Chunk& chunk, RowIndex row) = 0;

  virtual ScanCounters counters() const = 0;
};

}  // namespace raw_fdw
