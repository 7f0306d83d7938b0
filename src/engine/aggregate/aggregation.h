#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "engine/aggregate/merged_groups.h"
#include "engine/chunk.h"

namespace raw_fdw {

/// Groups and aggregates the rows of one scan.
///
/// Each thread of the scan aggregates chunks into tables of its own. It leaves two things in a
/// chunk for the scan's own thread, which gets them in file order: the undecided rows, and as the
/// chunk's summary its tables' groups whenever those outgrow the memory limit. A sum of floats
/// depends on the order of its terms, so with one of those every chunk is summarized.
/// Otherwise a thread whose tables joined few rows adds its further ones to the merged tables.
///
/// Use: scan with this as the sink, passing each chunk to take_summary() and its rows to
/// add_row(); when the scan is gone, read_next().
class Aggregation final : public ChunkSink {
 public:
  /// Each thread's tables, and the merged ones, have `memory_limit` to begin with. `plan` and
  /// `space` must outlive this.
  Aggregation(const AggregationPlan& plan, Simd simd, size_t memory_limit, SpillSpace& space);
  ~Aggregation() override;

  std::vector<uint32_t> columns() const override;
  Worker& add_worker(const Cancellation& cancellation) override;

  void take_summary(const Chunk& chunk);

  /// Adds a row that PostgreSQL evaluated. `inputs` has a vector of one row for each of the plan's.
  void add_row(std::span<const Vector> inputs, uint64_t place);

  /// Gives the results, in no particular order. Returns false after the last.
  bool read_next(GroupBatch& batch);

  size_t peak_memory() const { return merged_.peak_memory(); }
  uint64_t spilled_bytes() const { return merged_.spilled_bytes(); }

 private:
  void finish();

  const AggregationPlan& plan_;
  AggregationLayout layout_;
  size_t memory_limit_;
  SpillSpace& space_;

  std::mutex mutex_;
  std::vector<std::unique_ptr<class AggregationWorker>> workers_;

  MergedGroups merged_;
  bool finished_ = false;
  GroupBatch batch_;
  std::vector<const Vector*> row_inputs_;
  Buffer<uint8_t> scratch_;
};

}  // namespace raw_fdw
