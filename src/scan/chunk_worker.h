#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/cancellation.h"
#include "engine/filter.h"
#include "format/reader.h"
#include "scan/chunk_task.h"
#include "scan/column_loader.h"
#include "scan/host.h"
#include "scan/partitioner.h"
#include "scan/scan_context.h"

namespace raw_fdw {

/// One thread's share of a scan: it does the stages of a ChunkTask.
class ChunkWorker {
 public:
  ChunkWorker(ScanContext& context, const Cancellation& cancellation);

  /// Stage Reading. It raises only if the task's start is certain.
  void read(ChunkTask& task);

  /// Enters a newly read chunk in the directory, with all that was made of it.
  void publish(ChunkTask& task) const { loader_.publish(task); }

  /// Stage Evaluating. It returns false if the task must first go through stage Suspect. After
  /// that, or NativeWanted, it goes on where it was.
  bool evaluate(ChunkTask& task);

  /// Stage Suspect, on the scan's own thread.
  void judge(ChunkTask& task) const;

  /// Stage Wanting, on the scan's own thread.
  void read_native(ChunkTask& task, Host& host) const {
    loader_.read_native(task, host.native_store());
  }

  /// Makes `task` one for a known chunk, with all rows of a column. On the scan's own thread.
  void load(ChunkTask& task, const KnownChunk& chunk, uint32_t column, Host& host);

  Decoder& decoder() { return loader_.decoder(); }

  /// Call between passes.
  void forget_old_filters() { evaluator_.forget_old_filters(); }

 private:
  /// Returns false if the chunk is to be read as a new one.
  bool follow_lead(ChunkTask& task);
  void read_new(ChunkTask& task);
  void prefetch_after(const ChunkTask& task) const;

  /// Applies the filter and the sink, and returns how many rows passed the filter.
  size_t select_rows(ChunkTask& task);
  bool has_suspects(ChunkTask& task);
  void filter_rows(ChunkTask& task);
  void filter_candidates(ChunkTask& task, Verdict verdict);
  void filter_chunk(ChunkTask& task, bool use_partitions);
  void observe(ChunkTask& task, uint32_t column, double matches, Nanos time,
               Observation::Kind kind) const;
  void sketch_new_columns(ChunkTask& task);

  /// Looks up the columns that are worth decoding together with the filter's.
  void look_up_later_columns(ChunkTask& task);

  ScanContext& context_;
  const Cancellation& cancellation_;
  ColumnLoader loader_;
  Partitioner partitioner_;
  FilterEvaluator evaluator_;
  ChunkSink::Worker* sink_;
  std::unique_ptr<ColumnSketch> sketch_;
  Buffer<uint8_t> sketch_scratch_;
};

}  // namespace raw_fdw
