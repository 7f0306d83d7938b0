#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "exec/aggregate/group_table.h"
#include "exec/aggregate/plan.h"
#include "exec/aggregate/spilling_table.h"
#include "exec/chunk.h"

namespace raw_fdw {

/// The tables that a plan needs. The first has its groups. Each of the others serves a
/// CountDistinct: it groups by the keys and the argument, and its groups are what is counted.
struct AggregationLayout {
  AggregationLayout(const AggregationPlan& plan, Simd simd);

  /// Adds a batch to each table, which `table_at` gives by its index.
  void add(const RowBatch& batch, const std::function<GroupTable&(size_t)>& table_at,
           Buffer<uint8_t>& scratch) const;

  std::vector<TableLayout> tables;
  std::vector<size_t> distinct_measures;  ///< For the tables from the second on.
};

/// Groups and aggregates the rows of one scan.
///
/// Each thread of the scan aggregates chunks into tables of its own. It leaves two things in a
/// chunk for the scan's own thread, which gets them in file order: the undecided rows, and as the
/// chunk's summary its tables' groups whenever those outgrow the memory limit. A sum of floats
/// depends on the order of its terms, so with one of those every chunk is summarized.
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
  void add_row(std::span<const Vector> inputs, uint64_t row_number);

  /// Gives the results, in no particular order. Returns false after the last.
  bool read_next(GroupBatch& batch);

  size_t peak_memory() const;
  uint64_t spilled_bytes() const;

 private:
  void finish();

  const AggregationPlan& plan_;
  AggregationLayout layout_;
  size_t memory_limit_;
  std::atomic<size_t> spare_memory_ = 0;  ///< What threads have left to the merged tables.
  SpillSpace& space_;

  std::mutex mutex_;
  std::vector<std::unique_ptr<class AggregationWorker>> workers_;

  std::vector<SpillingTable> tables_;
  bool finished_ = false;
  GroupBatch batch_;
  std::vector<const Vector*> row_inputs_;
  Buffer<uint8_t> scratch_;
};

}  // namespace raw_fdw
