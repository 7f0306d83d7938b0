#pragma once

#include <cstdint>
#include <vector>

#include "engine/chunk.h"
#include "engine/chunk_vectors.h"
#include "engine/pipeline/pipeline.h"

namespace raw_fdw {

/// A pipeline whose source is a scan. Its first operator must be a transform that leaves undecided
/// and unconfirmed rows by id, or that passes them on to a ResultSink which does.
struct ScanPipeline {
  enum class ZoneResult { NeedsRows, Answered, Skipped };

  Pipeline pipeline;
  std::vector<InputColumn> inputs;  ///< The columns that the first operator reads, ascending.
  /// Whether omitted rows cost the operators little. A batch may then include the few rows between
  /// the selected ones, which is quicker than gathering those.
  bool allows_omitted_rows = false;
  int64_t first_row_id = 0;  ///< Is added to the scan's row ids.

  std::vector<uint32_t> columns() const;

  /// Tries to deal with all of a chunk by its zone maps. `match` says how many of its rows pass the
  /// scan's filter. No column need be present.
  ZoneResult take_zones(const Chunk& chunk, ZoneMatch match, const ZoneSource& zone_of,
                        unsigned thread) const;
};

/// Moves the selected rows of chunks through a ScanPipeline, one chunk at a time.
class ChunkLane final : private BatchStream {
 public:
  /// `pipeline` must outlive the lane.
  ChunkLane(const ScanPipeline& pipeline, Simd simd);

  /// Takes all rows out of the chunk's selection. The pipeline's inputs must be present, and stay
  /// so until run() has returned Done.
  void start(Chunk& chunk);
  /// See Lane::run(). At the end, the selection holds the rows that were left by id.
  Lane::Stop run(const PoolThread& thread);
  void serve_request() { lane_.serve_request(); }

 private:
  const Batch* next(Task& task) override;
  std::span<const RowIndex> choose_rows();
  void mark_unconfirmed(std::span<const RowIndex> rows);
  int64_t first_row_id() const;

  const ScanPipeline& pipeline_;
  Lane lane_;
  ChunkVectors vectors_;

  Chunk* chunk_ = nullptr;
  Buffer<RowIndex> selected_;
  std::span<const RowIndex> unread_;  ///< The end of `selected_`.
  bool may_omit_ = false;

  Batch batch_;
  Buffer<RowIndex> dense_rows_;
  Buffer<RowStatus> statuses_;
};

}  // namespace raw_fdw
