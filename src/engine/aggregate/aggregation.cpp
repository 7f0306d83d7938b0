#include "engine/aggregate/aggregation.h"

#include <algorithm>

#include "engine/aggregate/group_reader.h"
#include "engine/aggregate/ordered_aggregation.h"
#include "engine/pipeline/pipeline_runner.h"
#include "engine/pipeline/projection.h"

namespace raw_fdw {
namespace {

/// Half of the operator's own memory is divided among all tables, so that each can make progress.
size_t share_of_each_table(const AggregationPlan& plan, const Workspace& workspace) {
  const size_t tables = 1 + plan.feeders.size();
  return workspace.memory.limits().own_bytes / (2 * tables * workspace.threads);
}

}  // namespace

class Aggregation::ThreadState final : public Sink::State {
 public:
  ThreadState(Aggregation& aggregation, unsigned thread)
      : collector(std::make_unique<GroupCollector>(aggregation.plan_, *aggregation.workspace_,
                                                   aggregation.share_, 0)),
        plan_(aggregation.plan_),
        next_serial_number_(aggregation.next_serial_number_),
        has_own_measures_(plan_.feeders.empty() ||
                          !std::ranges::all_of(plan_.measures, [](const Measure& measure) {
                            return measure.feeder.has_value();
                          })) {
    for (const FeederOperators& feeder : aggregation.feeders_)
      feeders_.push_back({&feeder.sink->state_of(thread), feeder.takes_serial_numbers});
  }

  void take(const Batch& batch, Task& task) override {
    Batch rows = batch;
    rows.columns = batch.columns.first(has_own_measures_ ? plan_.inputs.size() : plan_.key_count);
    // The groups of the other rows will come from the first feeder.
    if (!has_own_measures_)
      rows = rows_where(*batch.columns[plan_.feeders[0].required], true, rows);
    if (rows.size != 0) {
      guard.run([&] {
        collector->take(has_own_measures_ ? GroupInput::Rows : GroupInput::Keys, rows, task);
      });
    }
    if (std::ranges::any_of(feeders_, &FeederSink::takes_serial_numbers)) number_rows(batch);
    for (size_t i = 0; i < feeders_.size(); ++i) {
      const Feeder& feeder = plan_.feeders[i];
      columns_.assign(batch.columns.begin(), batch.columns.begin() + plan_.key_count);
      for (const uint32_t argument : feeder.arguments) columns_.push_back(batch.columns[argument]);
      rows = batch;
      if (feeders_[i].takes_serial_numbers) {
        columns_.push_back(&ids_);
        rows.ids = {.listed = serial_numbers_.data()};
      }
      rows.columns = columns_;
      feeders_[i].state->take(rows_where(*batch.columns[feeder.required], false, rows), task);
    }
  }

  bool take_zones(const ChunkZones& zones) override {
    bool is_taken = false;
    guard.run([&] { is_taken = collector->table().add_zones(zones); });
    return is_taken;
  }

  std::unique_ptr<GroupCollector> collector;
  FailureGuard guard;  ///< For all work on the collector.

 private:
  struct FeederSink {
    Sink::State* state;
    bool takes_serial_numbers;
  };

  void number_rows(const Batch& batch) {
    ids_.reset(batch.size);
    for (size_t row = 0; row < batch.size; ++row) ids_.keys[row] = batch.ids[row];
    serial_numbers_.resize(batch.size);
    std::iota(serial_numbers_.begin(), serial_numbers_.end(),
              next_serial_number_.fetch_add(std::ssize(serial_numbers_)));
  }

  /// Omits the rows in which `values` are NULL or, if `is_null`, the others.
  Batch rows_where(const Vector& values, bool is_null, Batch rows) {
    if (values.states.empty()) return is_null ? kNoRows : rows;
    RowStatus* statuses = rows.copy_statuses_to(statuses_);
    for (size_t row = 0; row < rows.size; ++row) {
      if ((values.states[row] == RowState::Null) != is_null) statuses[row] = RowStatus::Omitted;
    }
    return rows;
  }

  const AggregationPlan& plan_;
  std::atomic<int64_t>& next_serial_number_;
  bool has_own_measures_;
  std::vector<FeederSink> feeders_;
  Vector ids_;
  Buffer<int64_t> serial_numbers_;
  std::vector<const Vector*> columns_;
  Buffer<RowStatus> statuses_;
};

/// Adds the output of a feeder to the groups.
class Aggregation::FedSink final : public Sink {
 public:
  FedSink(std::shared_ptr<Aggregation> aggregation, size_t feeder)
      : aggregation_(std::move(aggregation)),
        input_(static_cast<GroupInput>(static_cast<size_t>(GroupInput::Fed) + feeder)),
        columns_(aggregation_->plan_.key_count) {
    for (const Measure& measure : aggregation_->plan_.measures) {
      if (measure.feeder != feeder) continue;
      for (const std::optional<uint32_t>& column : {measure.argument, measure.second_argument}) {
        if (column) columns_ = std::max<size_t>(columns_, *column + 1);
      }
    }
  }

  State& state_of(unsigned thread) override { return states_.of(thread, *this, thread); }

 private:
  class FedState final : public State {
   public:
    FedState(FedSink& sink, unsigned thread)
        : sink_(sink), target_(sink.aggregation_->thread_state(thread)) {}

    void take(const Batch& batch, Task& task) override {
      Batch rows = batch;
      rows.columns = batch.columns.first(sink_.columns_);
      target_.guard.run([&] { target_.collector->take(sink_.input_, rows, task); });
    }

   private:
    FedSink& sink_;
    ThreadState& target_;
  };

  std::shared_ptr<Aggregation> aggregation_;
  GroupInput input_;
  size_t columns_;  ///< So many of the first are read.
  PerThread<FedState> states_;
};

Aggregation::Aggregation(AggregationPlan plan, std::shared_ptr<Workspace> workspace, size_t share)
    : plan_(std::move(plan)), workspace_(std::move(workspace)), share_(share) {}

Aggregation::Aggregation(AggregationPlan plan, std::shared_ptr<Workspace> workspace)
    : plan_(std::move(plan)),
      workspace_(std::move(workspace)),
      share_(share_of_each_table(plan_, *workspace_)) {
  for (const Feeder& feeder : plan_.feeders) {
    if (feeder.aggregates.empty()) {
      feeders_.push_back(make_distinct(feeder));
      continue;
    }
    const auto ordered = std::make_shared<OrderedAggregation>(plan_, feeder, workspace_);
    const auto sort = std::make_shared<Sort>(ordered->sort_plan(), workspace_);
    feeders_.push_back({sort, sort, ordered, ordered->takes_serial_numbers()});
  }
}

/// Of equal numerics that print differently, the first in the file counts: its scale shows in a
/// sum.
Aggregation::FeederOperators Aggregation::make_distinct(const Feeder& feeder) {
  const size_t columns = plan_.key_count + feeder.arguments.size();
  const auto number = static_cast<uint32_t>(&feeder - plan_.feeders.data());
  AggregationPlan distinct{{}, columns, {}};
  Program program;
  std::vector<Register> outputs;
  for (uint32_t column = 0; column < columns; ++column) {
    const ValueType type = distinct.inputs.emplace_back(plan_.type_in(feeder, column));
    const bool is_shown = std::ranges::any_of(plan_.measures, [&](const Measure& measure) {
      return measure.feeder == number && measure.argument == column;
    });
    int64_t source = column;
    if (is_shown && type.has_variants()) {
      source = std::ssize(distinct.measures) + static_cast<int64_t>(columns);
      distinct.measures.push_back({Measure::Kind::First, column});
    }
    outputs.push_back(program.add({.op = Op::Column, .domain = type.domain, .a = source}));
  }
  std::shared_ptr<Transform> choice;
  if (!distinct.measures.empty()) {
    choice = std::make_shared<Projection>(std::move(program), std::move(outputs), workspace_->simd);
  }
  const std::shared_ptr<Aggregation> values(
      new Aggregation(std::move(distinct), workspace_, share_));
  return {values, values, choice};
}

Aggregation::~Aggregation() = default;

Aggregation::ThreadState& Aggregation::thread_state(unsigned thread) {
  return states_.of(thread, *this, thread);
}

Sink::State& Aggregation::state_of(unsigned thread) { return thread_state(thread); }

void Aggregation::finish(PipelineRunner& runner) {
  thread_state(0);  // Without keys there is a group even if no thread has had a row.
  // `feeders_` is emptied, so that no ThreadState made from now on refers to their sinks.
  for (std::swap(unfinished_feeders_, feeders_); !unfinished_feeders_.empty();
       unfinished_feeders_.pop_back()) {
    const FeederOperators& feeder = unfinished_feeders_.back();
    feeder.sink->finish(runner);
    if (const auto* values = dynamic_cast<const Aggregation*>(feeder.sink.get())) {
      partitions_ = std::max(partitions_, values->partitions());
    }
    Pipeline pipeline{
        .sink = std::make_shared<FedSink>(shared_from_this(), unfinished_feeders_.size() - 1)};
    if (feeder.transform) pipeline.prepend(feeder.transform);
    runner.run(feeder.source, std::move(pipeline));
  }
  if (!plan_.certain_groups.empty()) add_certain_groups(runner);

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

void Aggregation::add_certain_groups(PipelineRunner& runner) {
  runner.run_steps(
      1, [this, owner = shared_from_this(), next = size_t{0}](size_t, Task& task) mutable {
        VectorSet storage;
        const std::span<Vector> keys = storage.reset(plan_.key_count, 1);
        for (size_t key = 0; key + 1 < keys.size(); ++key)
          keys[key].reset_to_nulls(plan_.inputs[key].domain, 1);
        keys.back().keys[0] = plan_.certain_groups[next];
        thread_state(0).collector->take(GroupInput::Keys, storage.batch(), task);
        return ++next == plan_.certain_groups.size();
      });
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
  const std::shared_ptr<RowPartitions> all = unmerged_states_[0]->collector->partitions();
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
