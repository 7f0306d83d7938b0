#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "engine/aggregate/group_table.h"
#include "engine/spill/row_partitioner.h"

namespace raw_fdw {

/// What the rows of a batch mean to a GroupTable. It is also their tag in RowPartitions.
enum class GroupInput : uint32_t {
  Rows,
  States,
  Keys,  ///< The groups need only exist.
  Fed,   ///< The output of a feeder, whose number is added to this.
};

/// One thread's grouping, within the operator's memory. It aggregates in a table for as long as
/// that pays. A table that has grown too large is flushed into hash partitions, which are grouped
/// later, one at a time. If the table combined few rows, the next rows go straight to the
/// partitions.
class GroupCollector {
 public:
  /// `level` is how often the rows have been partitioned before. `share` is the part of the memory
  /// that the collector may take even while the grant is exceeded. The references must outlive it.
  GroupCollector(const AggregationPlan& plan, Workspace& workspace, size_t share, uint32_t level);

  GroupTable& table() { return table_; }
  /// If so, the groups in the table are incomplete.
  bool has_partitioned() const { return partitioner_.has_value(); }

  /// Takes the live rows of a batch, which starts with the keys.
  void take(GroupInput input, const Batch& batch, Task& task);

  /// Moves everything into partitions, and leaves memory for grouping those. Returns false if it
  /// must be called again after the task has paused.
  bool partition_all(Task& task);
  /// Returns the partitions, after partition_all().
  std::shared_ptr<RowPartitions> partitions() const { return partitioner_.value().partitions(); }

  /// Starts again with no rows.
  void restart(uint32_t level);

 private:
  bool has_outgrown_cache();
  /// A flush moves the table's groups into the partitions. New rows go there too until it has
  /// ended.
  void start_flush();
  bool is_flushing() const { return next_flushed_ != kNoGroup; }
  /// Returns false if the flush has had to stop, because the task must pause.
  bool continue_flush(Task& task);
  void free_table();
  void keep_within_memory(Task& task);
  /// Spills for as long as the grant is exceeded, unless the task must pause.
  void spill(Task& task);
  void reserve_memory();

  const AggregationPlan& plan_;
  Workspace& workspace_;
  size_t share_;
  uint32_t level_;
  GroupTable table_;
  bool keeps_ids_;
  std::optional<RowPartitioner> partitioner_;
  Reservation reservation_;  ///< For the table and the staged rows.
  VectorSet flushed_states_;
  GroupId next_flushed_ = kNoGroup;

  /// The rows that the table has taken since it was empty.
  uint64_t table_rows_ = 0;
  /// The table's rows and groups when it was last asked whether it has outgrown the cache.
  uint64_t checked_rows_ = 0;
  GroupId checked_groups_ = 0;
  GroupId first_prediction_;     ///< The groups at which that is first asked.
  uint64_t rows_to_bypass_ = 0;  ///< So many more rows go straight to the partitions.
};

}  // namespace raw_fdw
