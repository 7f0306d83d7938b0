#pragma once

#include <memory>

#include "engine/join/join_index.h"
#include "engine/pipeline/pipeline_runner.h"

namespace raw_fdw {

/// A build side in memory, ready to be probed: its rows, and an index of them. Any number of
/// threads use it.
class JoinTable {
 public:
  /// Indexes `rows`, which are of `side` and have been prepared, on the runner's threads. `kind`
  /// says which rows the table's probes give; it may be a part of the plan's.
  static std::shared_ptr<JoinTable> build(std::shared_ptr<const JoinPlan> plan, Side side,
                                          JoinKind kind, std::unique_ptr<BuildRows> rows,
                                          PipelineRunner& runner);

  JoinTable(std::shared_ptr<const JoinPlan> plan, Side side, JoinKind kind,
            std::unique_ptr<BuildRows> rows);

  const JoinPlan& plan() const { return *plan_; }
  Side side() const { return side_; }
  const JoinKind& kind() const { return kind_; }
  const BuildRows& rows() const { return *rows_; }
  const JoinIndex& index() const { return *index_; }

  /// Whether what becomes of a stored row depends on whether it has found a partner before.
  bool has_marks() const { return kind_.lone_rows[side_] != LoneRows::None; }
  /// Empty unless has_marks().
  MatchMarks& marks() { return marks_; }

  /// The most bytes that the strings of a stored row's outputs can have.
  size_t output_string_bytes() const;

  /// Returns the filter for a key of the probe side, or for the value of the plan's ranges.
  std::shared_ptr<const KeyFilter> make_filter(size_t key, Backend& backend) const;

 private:
  std::shared_ptr<const JoinPlan> plan_;
  Side side_;
  JoinKind kind_;
  std::unique_ptr<BuildRows> rows_;
  std::unique_ptr<JoinIndex> index_;
  MatchMarks marks_;
};

/// Seals all rows of a table, and counts the memory of the index that they will get.
void prepare_for_table(const JoinPlan& plan, Side side, BuildRows& rows);

/// Returns the source of a table's unmatched rows, as the join's outputs. All probes must have
/// ended.
std::shared_ptr<Source> make_unmatched_rows_source(std::shared_ptr<JoinTable> table);

/// Calls `step` for each number below `count` until it has returned true for it. If the steps
/// together work on few `rows`, they run at once, and otherwise on the runner's threads. `step`
/// must own all that it uses, since after an error it runs until the runner is stopped.
void run_row_steps(PipelineRunner& runner, size_t rows, size_t count,
                   std::function<bool(size_t number)> step);

}  // namespace raw_fdw
