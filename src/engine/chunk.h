#pragma once

#include <cstdint>
#include <vector>

#include "base/cancellation.h"
#include "engine/columns.h"
#include "engine/filter.h"
#include "format/chunk_extent.h"

namespace raw_fdw {

/// What a scan delivers: the rows of a chunk that are left for its consumer, with their columns.
struct Chunk {
  ChunkExtent extent;
  uint64_t first_line = 0;
  uint64_t first_row = 0;  ///< Within its file, from 0.
  uint64_t file_number = 0;
  Selection selection;

  /// The outputs are present, and if a row is undecided, so are the recheck columns.
  std::vector<ChunkColumn> columns;

  /// What a sink has to say to the consumer.
  Buffer<char> summary;

  /// Unless empty, the sink has paused with these rows still to take. The chunk is delivered with
  /// no selected row, and then given to a sink's worker again, with an empty summary.
  Buffer<RowIndex> pending_rows;
  /// Where a paused sink keeps the rows that it has so far decided to leave in the selection.
  Buffer<RowIndex> left_rows;

  /// The id of its first row. Row ids ascend through all files of a scan, with gaps.
  uint64_t first_row_id() const { return (file_number << 40) + first_row; }
};

/// Takes rows out of chunks on the scan's threads, after the filter, so that the consumer does not
/// have to handle them one by one. It is shown each chunk once, in no particular order.
class ChunkSink {
 public:
  enum class ByZones { Unsettled, Answered, Skipped };

  /// One thread's part of the sink.
  class Worker {
   public:
    virtual ~Worker() = default;

    /// Tries to deal with all of a chunk, of whose rows the filter passes as many as `zone_match`
    /// says, by its zone maps alone. No column is present yet.
    virtual ByZones take_from_zones(const Chunk& chunk, ZoneMatch zone_match,
                                    const ZoneSource& zone_of) = 0;

    /// Removes from the selection the rows that it has dealt with. If it throws Cancelled it has
    /// had no effect, and the chunk may be shown again.
    virtual void take(Chunk& chunk) = 0;
  };

  virtual ~ChunkSink() = default;

  /// The columns that take() reads.
  virtual std::vector<uint32_t> columns() const = 0;

  /// Thread-safe. The sink owns the result.
  virtual Worker& add_worker(const Cancellation& cancellation) = 0;
};

}  // namespace raw_fdw
