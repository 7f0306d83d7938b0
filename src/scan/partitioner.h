#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "index/partitions.h"
#include "scan/chunk_task.h"
#include "scan/request.h"

namespace raw_fdw {

/// One thread's use of partitions: it skips rows by them, and splits them further while the
/// pass's PartitionBudget lasts. The task's filter columns must have been looked up.
///
/// Use for each chunk: plan(), narrow() if that says so, the filter, finish().
class Partitioner {
 public:
  struct Plan {
    bool consults = false;
    const TunedTest* to_split = nullptr;  ///< The test whose column is due for new partitions.
    /// Whether all of the chunk is read only to split them. That time is then taken
    /// from the budget.
    bool reads_whole = false;
  };

  Partitioner(const ScanRequest& request, const StageColumns& columns)
      : request_(request), columns_(columns) {}

  Plan plan(ChunkTask& task);

  /// Selects the rows that may pass the filter, unless that would spare too little.
  bool narrow(ChunkTask& task, bool cached);

  /// After narrow() has left no row: a test that has a part in that, if any does.
  std::optional<FilterEvaluator::BestTest> skipping_test() const;

  /// `time` is what filtering took.
  void finish(ChunkTask& task, const Plan& plan, Nanos time);

 private:
  static const Partitions* pin(ChunkTask& task, uint32_t column);
  static Nanos split_time(const ChunkTask& task);
  void split(ChunkTask& task, const TunedTest& test);
  void split_one(const Partition& whole, const PartitionUsage& usage, double selectivity,
                 const CellGrid& cells);

  const ScanRequest& request_;
  const StageColumns& columns_;
  uint64_t examined_cells_ = 0;
  std::vector<std::pair<const TunedTest*, const Partitions*>> consulted_;
  Buffer<uint64_t> bitmap_;

  ColumnProfile profile_;
  std::vector<Partition> parts_;
  std::vector<PartitionUsage> usage_;
};

}  // namespace raw_fdw
