#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/aggregate/aggregation.h"
#include "engine/expression/evaluator.h"

namespace raw_fdw {

/// One thread's part of an Aggregation.
class AggregationWorker final : public ChunkSink::Worker {
 public:
  AggregationWorker(const AggregationPlan& plan, const AggregationLayout& layout,
                    size_t memory_limit, MergedGroups& merged, const Cancellation& cancellation);

  ChunkSink::ByZones take_from_zones(const Chunk& chunk, ZoneMatch zone_match,
                                     const ZoneSource& zone_of) override;
  void take(Chunk& chunk) override;

  /// Its share of memory goes to the merged groups with them.
  std::vector<GroupTable> release_tables();

 private:
  std::span<const RowIndex> start_batch(std::span<const RowIndex> selected, bool may_add_rows,
                                        size_t& count);
  void omit_undecided(Chunk& chunk, std::span<const RowIndex> rows);
  /// Returns how many of the chunk's pending rows it took.
  size_t take_pending_rows(Chunk& chunk);
  /// Runs `work` on the tables, unless they are torn.
  template <typename Work>
  void change_tables(Work work);
  bool is_full() const;
  void give_up_memory();
  /// Moves all groups into the merged ones, or where they cannot go now, into the chunk's summary.
  void summarize(Chunk& chunk);

  const AggregationPlan& plan_;
  const AggregationLayout& layout_;
  size_t memory_limit_;
  size_t summary_limit_;
  MergedGroups& merged_;
  bool has_given_up_memory_ = false;
  bool prefers_merged_ = false;
  bool is_torn_ = false;  ///< Memory ran out in the middle of a change to its tables.
  uint64_t rows_in_tables_ = 0;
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
