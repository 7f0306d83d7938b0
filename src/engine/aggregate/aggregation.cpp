#include "engine/aggregate/aggregation.h"

#include <algorithm>

#include "engine/aggregate/group_reader.h"
#include "engine/pipeline/pipeline_runner.h"

namespace raw_fdw {
namespace {

bool counts_distinct(const Measure& measure) {
  return measure.kind == Measure::Kind::CountDistinct;
}

/// Half of the operator's own memory is divided among all tables, so that each can make progress.
size_t share_of_each_table(const AggregationPlan& plan, const Workspace& workspace) {
  const size_t tables = 1 + std::ranges::count_if(plan.measures, counts_distinct);
  return workspace.memory.limits().own_bytes / (2 * tables * workspace.threads);
}

}  // namespace

class Aggregation::ThreadState final : public Sink::State {
 public:
  ThreadState(Aggregation& aggregation, unsigned thread)
      : collector(std::make_unique<GroupCollector>(aggregation.plan_, *aggregation.workspace_,
                                                   aggregation.share_, 0)),
        plan_(aggregation.plan_) {
    for (const Distinct& distinct : aggregation.distincts_) {
      distincts_.push_back({plan_.measures[distinct.measure].argument.value(),
                            &distinct.values->thread_state(thread)});
    }
  }

  void take(const Batch& batch, Task& task) override {
    Batch rows = batch;
    rows.columns = batch.columns.first(plan_.inputs.size());
    guard.run([&] { collector->take(GroupInput::Rows, rows, task); });
    for (const auto& [argument, state] : distincts_) state->take(values_of(batch, argument), task);
  }

  bool take_zones(const ChunkZones& zones) override {
    bool is_taken = false;
    guard.run([&] { is_taken = collector->table().add_zones(zones); });
    return is_taken;
  }

  std::unique_ptr<GroupCollector> collector;
  FailureGuard guard;  ///< For all work on the collector.

 private:
  struct DistinctInput {
    uint32_t argument;
    ThreadState* state;
  };

  /// The keys and the argument of the rows in which that is not NULL.
  Batch values_of(Batch batch, uint32_t argument) {
    const Vector& values = *batch.columns[argument];
    columns_.assign(batch.columns.begin(), batch.columns.begin() + plan_.key_count);
    columns_.push_back(&values);
    batch.columns = columns_;
    if (values.states.empty()) return batch;
    RowStatus* statuses = batch.copy_statuses_to(statuses_);
    for (size_t row = 0; row < batch.size; ++row) {
      if (values.states[row] == RowState::Null) statuses[row] = RowStatus::Omitted;
    }
    return batch;
  }

  const AggregationPlan& plan_;
  std::vector<DistinctInput> distincts_;
  std::vector<const Vector*> columns_;
  Buffer<RowStatus> statuses_;
};

/// Counts the groups of a CountDistinct's own aggregation into the groups that it belongs to.
class Aggregation::DistinctCounter final : public Sink {
 public:
  DistinctCounter(std::shared_ptr<Aggregation> aggregation, size_t measure)
      : aggregation_(std::move(aggregation)),
        input_(static_cast<GroupInput>(static_cast<size_t>(GroupInput::DistinctValues) + measure)) {
  }

  State& state_of(unsigned thread) override { return states_.of(thread, *this, thread); }

 private:
  class CounterState final : public State {
   public:
    CounterState(DistinctCounter& counter, unsigned thread)
        : counter_(counter), target_(counter.aggregation_->thread_state(thread)) {}

    void take(const Batch& batch, Task& task) override {
      Batch keys = batch;
      keys.columns = batch.columns.first(counter_.aggregation_->plan_.key_count);
      target_.guard.run([&] { target_.collector->take(counter_.input_, keys, task); });
    }

   private:
    DistinctCounter& counter_;
    ThreadState& target_;
  };

  std::shared_ptr<Aggregation> aggregation_;
  GroupInput input_;
  PerThread<CounterState> states_;
};

Aggregation::Aggregation(AggregationPlan plan, std::shared_ptr<Workspace> workspace, size_t share)
    : plan_(std::move(plan)), workspace_(std::move(workspace)), share_(share) {}

Aggregation::Aggregation(AggregationPlan plan, std::shared_ptr<Workspace> workspace)
    : plan_(std::move(plan)),
      workspace_(std::move(workspace)),
      share_(share_of_each_table(plan_, *workspace_)) {
  for (size_t i = 0; i < plan_.measures.size(); ++i) {
    if (!counts_distinct(plan_.measures[i])) continue;
    AggregationPlan values{plan_.key_types(), plan_.key_count + 1, {}};
    values.inputs.push_back(plan_.inputs[plan_.measures[i].argument.value()]);
    distincts_.push_back(
        {i, std::shared_ptr<Aggregation>(new Aggregation(std::move(values), workspace_, share_))});
  }
}

Aggregation::~Aggregation() = default;

Aggregation::ThreadState& Aggregation::thread_state(unsigned thread) {
  return states_.of(thread, *this, thread);
}

Sink::State& Aggregation::state_of(unsigned thread) { return thread_state(thread); }

void Aggregation::finish(PipelineRunner& runner) {
  thread_state(0);  // Without keys there is a group even if no thread has had a row.
  // `distincts_` is emptied, so that no ThreadState made from now on refers to its aggregations.
  for (std::swap(uncounted_distincts_, distincts_); !uncounted_distincts_.empty();
       uncounted_distincts_.pop_back()) {
    const auto& [measure, values] = uncounted_distincts_.back();
    values->finish(runner);
    partitions_ = std::max(partitions_, values->partitions());
    runner.run(values, {.sink = std::make_shared<DistinctCounter>(shared_from_this(), measure)});
  }

  unmerged_states_ = states_.release();
  merge_small_tables(runner);
  if (unmerged_states_.size() == 1 && !unmerged_states_[0]->collector->has_partitioned()) {
    morsels_ =
        std::make_unique<GroupMorsels>(GroupMorsels::of(std::move(unmerged_states_[0]->collector)));
  } else {
    partition_all_tables(runner);
  }
  unmerged_states_.clear();
}

/// Leaves only one state, if merging the others into it on one thread is the quicker way.
void Aggregation::merge_small_tables(PipelineRunner& runner) {
  constexpr size_t kMostMergedGroups = 32 << 10;
  const auto groups_of = [](const auto& state) { return state->collector->table().size(); };
  const auto has_partitioned = [](const auto& state) {
    return state->collector->has_partitioned();
  };
  if (unmerged_states_.size() == 1 || std::ranges::any_of(unmerged_states_, has_partitioned))
    return;
  std::iter_swap(unmerged_states_.begin(),
                 std::ranges::max_element(unmerged_states_, {}, groups_of));
  size_t groups = 0;
  for (const auto& state : std::span(unmerged_states_).subspan(1)) groups += groups_of(state);
  if (groups > kMostMergedGroups) return;

  const auto states = std::make_shared<VectorSet>();
  runner.run_steps(1, [this, owner = shared_from_this(), states, first = GroupId{1}](
                          size_t, Task& task) mutable {
    GroupTable& table = unmerged_states_.back()->collector->table();
    if (first <= table.size()) {
      const GroupRange range = table.next_range(first, table.size() + 1);
      unmerged_states_[0]->collector->take(GroupInput::States, table.read_states(range, *states),
                                           task);
      first += range.size;
    } else {
      unmerged_states_.pop_back();
      first = 1;
    }
    return unmerged_states_.size() == 1;
  });
}

void Aggregation::partition_all_tables(PipelineRunner& runner) {
  runner.run_steps(unmerged_states_.size(),
                   [this, owner = shared_from_this()](size_t state, Task& task) {
                     return unmerged_states_[state]->collector->partition_all(task);
                   });
  const std::shared_ptr<HashPartitions> all = unmerged_states_[0]->collector->partitions();
  for (const auto& state : std::span(unmerged_states_).subspan(1)) {
    all->absorb(*state->collector->partitions());
  }
  partitions_ = all->count();
  morsels_ = std::make_unique<GroupMorsels>(GroupMorsels::of(all));
}

void Aggregation::set_row_id(int64_t id) { morsels_->row_id = id; }

size_t Aggregation::morsels() const { return morsels_->count(); }

std::unique_ptr<Source::Reader> Aggregation::make_reader() {
  return std::make_unique<GroupReader>(*morsels_, plan_, *workspace_, share_);
}

}  // namespace raw_fdw
