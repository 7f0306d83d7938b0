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
      : grouper(std::make_unique<Grouper>(aggregation.plan_, *aggregation.workspace_,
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
    change([&] { grouper->take(GroupInput::Rows, rows, task); });
    for (const auto& [argument, state] : distincts_) state->take(values_of(batch, argument), task);
  }

  bool take_zones(const ChunkZones& zones) override {
    bool is_taken = false;
    change([&] { is_taken = grouper->table().add_zones(zones); });
    return is_taken;
  }

  /// Runs `work` on the grouper. A scan raises errors in the order of its chunks, so this thread
  /// may be given other rows after `work` has failed halfway. It then fails again.
  template <typename Work>
  void change(Work work) {
    if (error_) std::rethrow_exception(error_);
    try {
      work();
    } catch (...) {
      error_ = std::current_exception();
      throw;
    }
  }

  std::unique_ptr<Grouper> grouper;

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
  std::exception_ptr error_;
  std::vector<const Vector*> columns_;
  Buffer<RowStatus> statuses_;
};

/// Counts the groups of a CountDistinct's own aggregation into the groups that it belongs to.
class Aggregation::DistinctCounter final : public Sink {
 public:
  DistinctCounter(Aggregation& aggregation, size_t measure)
      : aggregation_(aggregation),
        input_(static_cast<GroupInput>(static_cast<size_t>(GroupInput::DistinctValues) + measure)) {
  }

  State& state_of(unsigned thread) override { return states_.of(thread, *this, thread); }

 private:
  class CounterState final : public State {
   public:
    CounterState(DistinctCounter& counter, unsigned thread)
        : counter_(counter), target_(counter.aggregation_.thread_state(thread)) {}

    void take(const Batch& batch, Task& task) override {
      Batch keys = batch;
      keys.columns = batch.columns.first(counter_.aggregation_.plan_.key_count);
      target_.change([&] { target_.grouper->take(counter_.input_, keys, task); });
    }

   private:
    DistinctCounter& counter_;
    ThreadState& target_;
  };

  Aggregation& aggregation_;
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
  // From here on the states get no more rows, and those of new threads need no distincts.
  for (std::swap(counting_, distincts_); !counting_.empty(); counting_.pop_back()) {
    const auto& [measure, values] = counting_.back();
    values->finish(runner);
    partitions_ = std::max(partitions_, values->partitions());
    runner.run(values, {.sink = std::make_shared<DistinctCounter>(*this, measure)});
  }

  finishing_ = states_.release();
  merge_small_tables(runner);
  if (finishing_.size() == 1 && !finishing_[0]->grouper->has_partitioned()) {
    morsels_ = std::make_unique<GroupMorsels>(GroupMorsels::of(std::move(finishing_[0]->grouper)));
  } else {
    partition_all_tables(runner);
  }
  finishing_.clear();
}

/// Leaves only one state, if merging the others into it on one thread is the quicker way.
void Aggregation::merge_small_tables(PipelineRunner& runner) {
  constexpr size_t kMostMergedGroups = 32 << 10;
  const auto groups_of = [](const auto& state) { return state->grouper->table().size(); };
  const auto has_partitioned = [](const auto& state) { return state->grouper->has_partitioned(); };
  if (finishing_.size() == 1 || std::ranges::any_of(finishing_, has_partitioned)) return;
  std::iter_swap(finishing_.begin(), std::ranges::max_element(finishing_, {}, groups_of));
  size_t groups = 0;
  for (const auto& state : std::span(finishing_).subspan(1)) groups += groups_of(state);
  if (groups > kMostMergedGroups) return;

  const auto states = std::make_shared<VectorSet>();
  runner.run_steps(1, [this, states, first = GroupId{1}](size_t, Task& task) mutable {
    GroupTable& table = finishing_.back()->grouper->table();
    if (first <= table.size()) {
      const GroupRange range = GroupTable::range_from(first, table.size() + 1);
      finishing_[0]->grouper->take(GroupInput::States, table.read_states(range, *states), task);
      first += range.size;
    } else {
      finishing_.pop_back();
      first = 1;
    }
    return finishing_.size() == 1;
  });
}

void Aggregation::partition_all_tables(PipelineRunner& runner) {
  runner.run_steps(finishing_.size(), [this](size_t state, Task& task) {
    return finishing_[state]->grouper->partition_all(task);
  });
  const std::shared_ptr<HashPartitions> all = finishing_[0]->grouper->partitions();
  for (const auto& state : std::span(finishing_).subspan(1)) {
    all->absorb(*state->grouper->partitions());
  }
  partitions_ = all->count();
  morsels_ = std::make_unique<GroupMorsels>(GroupMorsels::of(all));
}

size_t Aggregation::morsels() const { return morsels_->count(); }

std::unique_ptr<Source::Reader> Aggregation::make_reader() {
  return std::make_unique<GroupReader>(*morsels_, plan_, *workspace_, share_);
}

}  // namespace raw_fdw
