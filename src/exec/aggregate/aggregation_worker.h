#pragma once

#include <atomic>
#include <cstdint>
#include <span>
#include <vector>

#include "exec/aggregate/aggregation.h"
#include "exec/expression/evaluator.h"

namespace raw_fdw {

/// One thread's part of an Aggregation.
class AggregationWorker final : public ChunkSink::Worker {
 public:
  AggregationWorker(const AggregationPlan& plan, const AggregationLayout& layout,
                    size_t memory_limit, std::atomic<size_t>& spare_memory,
                    const Cancellation& cancellation);

  ChunkSink::ByZones take_from_zones(const Chunk& chunk, Verdict verdict,
                                     const ZoneSource& zone_of) override;
  void take(Chunk& chunk) override;

  std::vector<GroupTable> release_tables() { return std::move(tables_); }

 private:
  std::span<const RowIndex> start_batch(std::span<const RowIndex> selected, bool may_add_rows,
                                        size_t& count);
  void omit_undecided(Chunk& chunk, std::span<const RowIndex> rows);
  /// Returns how many of the chunk's pending rows it took.
  size_t take_pending_rows(Chunk& chunk);
  bool is_full() const;
  void give_up_memory();
  /// Moves all groups into the chunk's summary.
  void summarize(Chunk& chunk);

  const AggregationPlan& plan_;
  const AggregationLayout& layout_;
  size_t memory_limit_;
  size_t summary_limit_;
  std::atomic<size_t>* spare_memory_;   ///< Null once this has added to it.
  std::vector<InputId> summed_floats_;  ///< With any, each chunk is summarized.
  Evaluator evaluator_;
  std::vector<const Vector*> inputs_;
  std::vector<GroupTable> tables_;

  GroupBatch groups_;
  Buffer<RowIndex> stretch_;
  Buffer<uint8_t> omitted_;
  Buffer<uint8_t> scratch_;
};

}  // namespace raw_fdw
