#include "engine/join/join_input.h"

#include "engine/join/join_table.h"
#include "engine/spill/row_partitioner.h"

namespace raw_fdw {

class JoinInput::InputState final : public Sink::State {
 public:
  explicit InputState(JoinInput& input)
      : rows(std::make_unique<BuildRows>(*input.plan_, input.side_, input.workspace_)),
        input_(input),
        staged_(input.workspace_->memory) {}

  void take(const Batch& batch, Task& task) override {
    guard_.run([&] {
      const Batch useful = without_null_keys(batch);
      if (input_.is_partitioning_.load(kRelaxed)) {
        partitioner().add(0, useful, false);
        move_stored_rows(task);
        return;
      }
      RowList storage;
      const std::span<const RowIndex> live = useful.live_rows(storage);
      rows->append(useful, live);
      input_.stored_count_.fetch_add(live.size(), kRelaxed);
      if (rows->is_full()) input_.start_partitioning();
    });
  }

  /// Moves everything into the file, so that the memory is free for the partitions' tables. Returns
  /// false if it must be called again after the task has paused.
  bool spill_all(Task& task) {
    if (!move_stored_rows(task)) return false;
    partitioner().flush_and_trim();
    return spill_while(task, [] { return true; });
  }

  RowPartitioner& partitioner() {
    if (!partitioner_)
      partitioner_.emplace(RowPartitioner::by_hash(input_.plan_->key_types(), input_.level_),
                           *input_.workspace_);
    return *partitioner_;
  }

  std::unique_ptr<BuildRows> rows;  ///< Null once they have been partitioned.

 private:
  /// A row with a NULL key matches nothing, and so is needed only as an unmatched row.
  Batch without_null_keys(Batch batch) {
    const JoinPlan& plan = *input_.plan_;
    if (plan.kind.lone_rows[input_.side_] == LoneRows::Unmatched) return batch;
    RowStatus* statuses = nullptr;
    for (const Vector* keys : batch.columns.first(plan.key_count)) {
      if (keys->states.empty()) continue;
      if (statuses == nullptr) statuses = batch.copy_statuses_to(statuses_);
      for (size_t row = 0; row < keys->states.size(); ++row) {
        if (keys->states[row] == RowState::Null) statuses[row] = RowStatus::Omitted;
      }
    }
    return batch;
  }

  /// Returns false if it has had to stop, because the task must pause.
  bool move_stored_rows(Task& task) {
    while (spill_while(task, [this] { return input_.workspace_->memory.is_exceeded(); })) {
      if (rows && moved_rows_ == rows->size()) rows.reset();
      if (!rows) return true;
      if (moved_rows_ == 0) rows->seal();
      const Batch batch = rows->read(moved_rows_, rows->size(), rows->column_count(), moved_);
      partitioner().add(0, batch, false);
      moved_rows_ += batch.size;
    }
    return false;
  }

  /// Returns false if the task must pause.
  template <typename Predicate>
  bool spill_while(Task& task, Predicate is_needed) {
    const Workspace& workspace = *input_.workspace_;
    const size_t share = workspace.memory.limits().own_bytes / (2 * size_t{workspace.threads});
    if (workspace.memory.is_exceeded() && partitioner().staged_memory() > share)
      partitioner().flush();
    staged_.resize(partitioner().staged_memory());
    RowPartitions& partitions = *partitioner().partitions();
    while (!task.cancellation().requested()) {
      if (partitions.memory() == 0 || !is_needed()) return true;
      if (!partitions.spill_some(task)) break;
    }
    return false;
  }

  JoinInput& input_;
  Reservation staged_;  ///< For the rows on their way into the partitions.
  FailureGuard guard_;
  std::optional<RowPartitioner> partitioner_;
  size_t moved_rows_ = 0;
  VectorSet moved_;
  Buffer<RowStatus> statuses_;
};

JoinInput::JoinInput(std::shared_ptr<const JoinPlan> plan, Side side, uint32_t level,
                     std::shared_ptr<Workspace> workspace)
    : plan_(std::move(plan)), side_(side), level_(level), workspace_(std::move(workspace)) {}

JoinInput::~JoinInput() = default;

Sink::State& JoinInput::state_of(unsigned thread) { return states_.of(thread, *this); }

void JoinInput::finish(PipelineRunner& runner) {
  state_of(0);
  unmerged_states_ = states_.release();
  if (!is_partitioning_) {
    merge_rows(runner);
    BuildRows& all = *unmerged_states_[0]->rows;
    prepare_for_table(*plan_, side_, all);
    is_partitioning_ = all.exceeds_grant();
  }
  if (is_partitioning_) {
    merge_partitions(runner);
  } else {
    rows_ = std::move(unmerged_states_[0]->rows);
  }
  unmerged_states_.clear();
}

/// Moves all rows into the first state.
void JoinInput::merge_rows(PipelineRunner& runner) {
  std::ranges::sort(unmerged_states_, std::greater(),
                    [](const auto& state) { return state->rows->size(); });
  BuildRows& all = *unmerged_states_[0]->rows;
  for (const auto& state : std::span(unmerged_states_).subspan(1)) {
    BuildRows& other = *state->rows;
    const auto moved = std::make_shared<std::vector<size_t>>(other.column_count());
    run_row_steps(runner, other.size(), other.column_count(),
                  [owner = shared_from_this(), &all, &other, moved](size_t column) {
                    size_t& next = (*moved)[column];
                    next = all.move_column(other, column, next);
                    return next == other.size();
                  });
    all.end_move(other);
  }
}

void JoinInput::merge_partitions(PipelineRunner& runner) {
  runner.run_steps(unmerged_states_.size(),
                   [this, owner = shared_from_this()](size_t state, Task& task) {
                     return unmerged_states_[state]->spill_all(task);
                   });
  partitions_ = unmerged_states_[0]->partitioner().partitions();
  for (const auto& state : std::span(unmerged_states_).subspan(1)) {
    partitions_->absorb(*state->partitioner().partitions());
  }
}

}  // namespace raw_fdw
