#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "engine/aggregate/plan.h"
#include "engine/pipeline/operator.h"
#include "engine/pipeline/per_thread.h"
#include "engine/spill/workspace.h"

namespace raw_fdw {

struct GroupMorsels;

/// Groups and aggregates rows. It is the sink of the pipelines that feed it, and after finish() the
/// source of one that reads its groups, in no particular order.
///
/// Each thread has a GroupCollector. If their groups are few, finish() merges them into one table.
/// Otherwise every thread partitions its own by hash, and each morsel of the source groups some
/// partitions, and hands their groups straight on.
///
/// Each Feeder has a sink of its own that gets the rows too: another Aggregation for distinct
/// values, or a Sort. finish() first runs those, and adds their output to the groups.
///
/// It must be owned by a shared_ptr. The tasks of finish() keep it alive, since after an error they
/// run until the runner is stopped.
class Aggregation final : public Sink,
                          public Source,
                          public std::enable_shared_from_this<Aggregation> {
 public:
  Aggregation(AggregationPlan plan, std::shared_ptr<Workspace> workspace);
  ~Aggregation() override;

  Sink::State& state_of(unsigned thread) override;
  /// A single group is quickest without omitted rows.
  bool allows_omitted_rows() const override { return plan_.key_count != 0; }
  void finish(PipelineRunner& runner) override;

  /// Sets the one id that all groups have as rows. The source may be read any number of times.
  void set_row_id(int64_t id);
  size_t morsels() const override;
  std::unique_ptr<Reader> make_reader() override;

  /// The number of hash partitions that finish() has made, for EXPLAIN. 0 if there was no need.
  size_t partitions() const { return partitions_; }

 private:
  class ThreadState;
  class FedSink;

  /// The operators of a Feeder.
  struct FeederOperators {
    std::shared_ptr<Sink> sink;
    std::shared_ptr<Source> source;  ///< The same operator.
    /// Makes the feeder's output of the source's. May be null.
    std::shared_ptr<Transform> transform;
    bool takes_serial_numbers = false;  ///< See OrderedAggregation.
  };

  Aggregation(AggregationPlan plan, std::shared_ptr<Workspace> workspace, size_t share);

  FeederOperators make_distinct(const Feeder& feeder);
  ThreadState& thread_state(unsigned thread);
  void add_certain_groups(PipelineRunner& runner);
  void merge_small_tables(PipelineRunner& runner);
  void partition_all_tables(PipelineRunner& runner);

  AggregationPlan plan_;
  std::shared_ptr<Workspace> workspace_;
  size_t share_;  ///< See GroupCollector.
  std::vector<FeederOperators> feeders_;
  std::atomic<int64_t> next_serial_number_ = 0;
  PerThread<ThreadState> states_;

  // These two are used only during finish().
  std::vector<FeederOperators> unfinished_feeders_;
  std::vector<std::unique_ptr<ThreadState>> unmerged_states_;

  std::unique_ptr<GroupMorsels> morsels_;
  size_t partitions_ = 0;
};

}  // namespace raw_fdw
