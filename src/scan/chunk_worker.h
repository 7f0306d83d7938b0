#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/cancellation.h"
#include "exec/filter.h"
#include "format/reader.h"
#include "scan/chunk_task.h"
#include "scan/scan_context.h"

namespace raw_fdw {

/// One thread's share of a scan: it does the stages of a ChunkTask, taking each column by the
/// cheapest way open to it, and keeps what it converts in the cache.
class ChunkWorker {
 public:
  ChunkWorker(ScanContext& context, const Cancellation& cancellation);

  /// Stage Reading. It raises only if the task's start is certain.
  void read(ChunkTask& task);

  /// Enters a newly read chunk in the directory, with all that was made of it.
  void publish(ChunkTask& task) const;

  /// Stage Evaluating.
  void evaluate(ChunkTask& task);

  /// Whether the file still has the bytes that `chunk` was made from.
  bool matches_file(const ChunkExtent& chunk);

  Decoder& decoder();

 private:
  void read_new(ChunkTask& task);
  void prefetch_after(const ChunkTask& task) const;

  /// Applies the filter and the sink, and returns how many rows passed the filter.
  size_t select_rows(ChunkTask& task);
  void sketch_new_columns(ChunkTask& task);

  /// Pins those of `columns` that are cached, and adds the others to targets_.
  void look_up(ChunkTask& task, std::span<const uint32_t> columns);
  /// The same for the columns that are worth decoding together with the filter's.
  void look_up_later_columns(ChunkTask& task);
  void look_up_map(ChunkTask& task) const;

  // These convert targets_: for all rows, or for the selected ones if that is cheaper.
  void convert_all_rows(ChunkTask& task);
  void convert_for_selection(ChunkTask& task);
  void decode_again(ChunkTask& task);
  void fetch(ChunkTask& task, std::span<const RowIndex> rows);

  /// Runs `read`, then makes sure that what it read, or failed on, was the scan's version.
  template <typename Read>
  void read_one_version(Read read);

  /// Writes out targets_, and the map if asked, in the arena if they are to be kept.
  void store(ChunkTask& task, bool with_map, bool to_keep);
  template <typename Builder>
  void store_item(Builder& builder, Holding& holding, bool to_keep);
  void keep_column(ChunkTask& task, uint32_t column) const;
  void keep_map(ChunkTask& task) const;

  ScanContext& context_;
  const Cancellation& cancellation_;
  std::unique_ptr<Decoder> decoder_;
  std::vector<std::unique_ptr<SegmentBuilder>> builders_;  ///< By column, made on first use.
  PositionalMapBuilder map_builder_;
  std::vector<ColumnTarget> targets_;
  FilterEvaluator evaluator_;
  ChunkSink::Worker* sink_;
  std::unique_ptr<ColumnSketch> sketch_;
  Buffer<uint8_t> sketch_scratch_;
  Selection all_rows_;
  Buffer<char> bytes_;
};

}  // namespace raw_fdw
