#pragma once

#include <atomic>
#include <memory>

#include "engine/join/build_rows.h"
#include "engine/join/plan.h"
#include "engine/pipeline/operator.h"
#include "engine/pipeline/per_thread.h"
#include "engine/spill/row_partitions.h"

namespace raw_fdw {

/// The sink for one side of a join. Each thread stores its rows in memory. Once those of any thread
/// do not fit, all threads move theirs into hash partitions, which go to the temporary file.
///
/// It must be owned by a shared_ptr. The tasks of finish() keep it alive, since after an error they
/// run until the runner is stopped.
class JoinInput final : public Sink, public std::enable_shared_from_this<JoinInput> {
 public:
  /// `level` is how often the rows have been partitioned before.
  JoinInput(std::shared_ptr<const JoinPlan> plan, Side side, uint32_t level,
            std::shared_ptr<Workspace> workspace);
  ~JoinInput() override;

  Side side() const { return side_; }
  uint32_t level() const { return level_; }

  /// Has all further rows partitioned, as those of a probe side must be if the build side was.
  void start_partitioning() { is_partitioning_ = true; }

  Sink::State& state_of(unsigned thread) override;
  void finish(PipelineRunner& runner) override;

  // After finish(), exactly one of these two is not null. The rows are prepared for a table.
  std::unique_ptr<BuildRows> take_rows() { return std::move(rows_); }
  const std::shared_ptr<RowPartitions>& partitions() const { return partitions_; }

  /// How many rows were in memory when they stopped fitting.
  size_t rows_that_fit() const { return stored_count_; }

 private:
  class InputState;

  void merge_rows(PipelineRunner& runner);
  void merge_partitions(PipelineRunner& runner);

  std::shared_ptr<const JoinPlan> plan_;
  Side side_;
  uint32_t level_;
  std::shared_ptr<Workspace> workspace_;
  std::atomic<bool> is_partitioning_ = false;
  std::atomic<size_t> stored_count_ = 0;
  PerThread<InputState> states_;
  std::vector<std::unique_ptr<InputState>> unmerged_states_;  ///< Used only during finish().
  std::unique_ptr<BuildRows> rows_;
  std::shared_ptr<RowPartitions> partitions_;
};

}  // namespace raw_fdw
