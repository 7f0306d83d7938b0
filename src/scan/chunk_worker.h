#pragma once

#include <cstdint>
#include <memory>

#include "base/task_pool.h"
#include "engine/filter.h"
#include "scan/chunk_task.h"
#include "scan/column_loader.h"
#include "scan/partitioner.h"
#include "scan/request.h"

namespace raw_fdw {

/// One thread's share of a scan: it does the stages of a ChunkTask, of whichever file.
class ChunkWorker {
 public:
  /// The arguments must outlive the worker.
  ChunkWorker(const Table& table, const ScanRequest& request, const StageColumns& columns,
              const ScanSettings& settings, const PoolThread& thread);

  /// Does the work of a task that was Unread or Confirmed. Returns the stage that follows, or the
  /// same if it was cancelled. An error is left in the task.
  ChunkTask::Stage run(ChunkTask& task, ChunkTask::Stage stage) noexcept;
  /// What a task that NeedsScreening asks of the backend.
  void find_bad_rows(ChunkTask& task) const;

  ColumnLoader& loader() { return loader_; }
  /// Frees what refers to the pipeline or the filters of earlier passes.
  void start_pass() {
    idle_lane_.reset();
    evaluator_.forget_old_filters();
  }

 private:
  /// It raises only if the task's start is certain.
  void read(ChunkTask& task);
  /// Returns false if the chunk is to be read as a new one.
  bool confirm_expected(ChunkTask& task);
  void read_new(ChunkTask& task);

  /// Returns the next stage. If that is not Ready, or after NativeWanted, another call goes on
  /// where this one was.
  ChunkTask::Stage evaluate(ChunkTask& task);
  bool may_have_bad_rows(ChunkTask& task);
  /// Applies the filter, starts the pipeline, and returns how many rows passed the filter.
  size_t select_rows(ChunkTask& task);
  /// Returns the stage in which the task pauses, or nothing at the end of the chunk.
  std::optional<ChunkTask::Stage> run_pipeline(ChunkTask& task);
  void filter_rows(ChunkTask& task);
  /// Lets the pipeline skip the chunk, or answer for it, by its zone maps.
  ScanPipeline::ZoneResult offer_zones(const ChunkTask& task, ZoneMatch match,
                                       const ZoneSource& zone_of) const;
  bool uses_outline(const ChunkTask& task) const;
  void filter_candidates(ChunkTask& task, ZoneMatch zone_match);
  void filter_chunk(ChunkTask& task, bool use_partitions);
  void observe(ChunkTask& task, uint32_t column, double matches, Nanos time,
               Observation::Kind kind) const;
  void load_sources_of_deferred_outputs(ChunkTask& task);
  void sketch_new_columns(ChunkTask& task);
  /// Looks up the columns that are worth reading together with the filter's.
  void look_up_later_columns(ChunkTask& task);

  const Table& table_;
  const ScanRequest& request_;
  const StageColumns& columns_;
  const ScanSettings& settings_;
  const PoolThread thread_;
  ColumnLoader loader_;
  Partitioner partitioner_;
  FilterEvaluator evaluator_;
  std::unique_ptr<ChunkLane> idle_lane_;
  std::unique_ptr<ColumnSketch> sketch_;
  Buffer<uint8_t> sketch_scratch_;
};

}  // namespace raw_fdw
