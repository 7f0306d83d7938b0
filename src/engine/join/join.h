#pragma once

#include <memory>
#include <set>

#include "engine/join/join_input.h"
#include "engine/join/join_table.h"
#include "engine/pipeline/row_condition.h"

namespace raw_fdw {

/// What a join has done, for EXPLAIN.
struct JoinCounters {
  std::set<JoinIndex::Method> methods;
  uint64_t hash_partitions = 0;  ///< At all levels.
  uint64_t swapped_tables = 0;   ///< The tables that were built from the left side.
  uint64_t blocks = 0;           ///< The tables that held a part of an indivisible partition.
};

/// Joins two inputs within the workspace's memory. Only the backend calls it:
///
/// 1. The right side's pipelines feed build_sink(), and finish_build() follows.
/// 2. The left side's rows go into the pipeline that start_probe() returns.
/// 3. start_next_pipeline() is called, and its pipeline run, until none is left.
///
/// If the right side fits in memory, all pairs come in the second step. Otherwise both sides are
/// partitioned by hash, and the third step joins their partitions, each with the smaller side as
/// its build side. A partition that is still too large is partitioned again. One that cannot be
/// divided, such as that of a frequent key, is built a *block* at a time, with a pass over the
/// other side for each.
class Join {
 public:
  /// `counters` must outlive this.
  Join(std::shared_ptr<const JoinPlan> plan, std::shared_ptr<Workspace> workspace,
       JoinCounters& counters);
  ~Join();

  std::shared_ptr<Sink> build_sink() const { return build_; }
  void finish_build(PipelineRunner& runner);

  /// Whether the join may give any row. If not, the further steps can be left out.
  bool may_give_rows() const;

  /// Whether the last two steps can be taken again, at any time, with other rows for the left side.
  bool can_probe_again() const { return table_ && !table_->has_marks(); }

  /// The columns of the left side for which key_filter() tells the values that have a use.
  std::vector<uint32_t> filtered_columns() const;
  /// The rows that those filters are made of.
  size_t build_rows() const { return table_->rows().size(); }
  /// Makes the filter when it is first asked for.
  std::shared_ptr<const KeyFilter> key_filter(uint32_t column, Backend& backend);

  /// `rest` takes the join's outputs. `condition` is null if there is none.
  Pipeline start_probe(Pipeline rest, std::shared_ptr<const RowCondition> condition);

  /// Starts `runner`, which must be idle, on a pipeline that ends as `rest` does. Returns false if
  /// there are no more rows.
  bool start_next_pipeline(PipelineRunner& runner);

  /// Lets go of `rest` and the condition.
  void end_probe();

 private:
  /// A range of the partitions of both sides.
  struct Part {
    std::array<std::shared_ptr<const RowPartitions>, 2> sides;
    size_t first;
    size_t end;
    uint32_t level;
    std::array<uint64_t, 2> rows{};
    bool is_divisible = true;
  };
  struct BlockPass;

  std::shared_ptr<JoinInput> make_input(Side side, uint32_t level) const;
  /// Makes the table of a finished input, unless that has been partitioned.
  std::shared_ptr<JoinTable> table_of(JoinInput& input, PipelineRunner& runner);
  std::shared_ptr<JoinTable> build_table(Side side, JoinKind kind, std::unique_ptr<BuildRows> rows,
                                         PipelineRunner& runner);
  /// Returns the pipeline for the side that is not `build_`. `table` is null if that was
  /// partitioned.
  Pipeline probe_pipeline(const std::shared_ptr<JoinTable>& table);
  std::shared_ptr<Source> source_of(const Part& part, Side side) const;
  Side build_side_of(const Part& part) const;
  void add_parts(PipelineRunner& runner);
  void add_block_passes(const Part& part);
  void start_part(const Part& part, PipelineRunner& runner);
  bool start_block(PipelineRunner& runner);

  std::shared_ptr<const JoinPlan> plan_;
  std::shared_ptr<Workspace> workspace_;
  JoinCounters& counters_;
  std::shared_ptr<JoinTable> table_;  ///< Of the whole right side, if that fits.
  std::vector<std::shared_ptr<const KeyFilter>> key_filters_;

  Pipeline rest_;
  std::shared_ptr<const RowCondition> condition_;

  // What remains to be done, in this order.
  std::shared_ptr<JoinTable> table_with_unmatched_rows_;
  std::shared_ptr<JoinInput> build_;  ///< The latest build side.
  std::shared_ptr<JoinInput> partitioned_probe_;
  std::vector<std::shared_ptr<BlockPass>> block_passes_;
  std::vector<Part> parts_;
};

}  // namespace raw_fdw
