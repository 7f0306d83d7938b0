#include "engine/sort/sort.h"

#include <atomic>

#include "engine/pipeline/pipeline_runner.h"
#include "engine/sort/splitters.h"

namespace raw_fdw {

class Sort::ThreadState final : public Sink::State {
 public:
  ThreadState(const SortPlan& plan, Workspace& workspace)
      : writer(assignment(plan.order), plan.order.breaks_ties_by_id, workspace),
        sample(plan.columns),
        plan_(plan),
        coded_(plan.columns),
        reservation_(workspace.memory) {
    // A larger table of groups would miss the processor's caches, and cost as much as sorting.
    constexpr size_t kMostLimiterBytes = 4 << 20;
    const RowOrder& order = plan.order;
    if (plan.limit && order.group_keys < std::min(order.keys.size(), KeyTable::kMaxKeys)) {
      const size_t room =
          workspace.memory.limits().own_bytes + workspace.memory.limits().budget_bytes;
      limiter_.emplace(order, *plan.limit,
                       std::min(kMostLimiterBytes, room / (4 * workspace.threads)), workspace.simd);
    }
  }

  void take(const Batch& batch, Task& task) override {
    guard_.run([&] {
      Batch rows = limiter_ ? limiter_->apply(batch) : batch;
      reservation_.resize(limiter_ ? limiter_->memory() : 0);
      rows.columns = with_codes(rows);
      if (!plan_.keeps_groups_whole) sample.add(rows);
      writer.add(rows, task);
    });
  }

  PieceWriter writer;
  RowSample sample;

 private:
  static RowPartitioner::Assign assignment(const RowOrder& order) {
    if (order.group_keys == 0) {
      // The partitions are only shares of the work of splitting.
      return [turn = size_t{0}](const Batch& rows, size_t count, uint8_t* partitions) mutable {
        std::fill_n(partitions, rows.size, turn++ % count);
      };
    }
    return [&order, by_hash = RowPartitioner::by_hash(order.group_types(), 0)](
               const Batch& rows, size_t count, uint8_t* partitions) {
      std::vector<const Vector*> keys;
      by_hash({.size = rows.size, .columns = order.group_columns(rows, keys)}, count, partitions);
    };
  }

  std::span<const Vector* const> with_codes(const Batch& rows) {
    columns_.assign(rows.columns.begin(), rows.columns.begin() + plan_.columns);
    for (size_t i = 0; plan_.dictionaries && i < columns_.size(); ++i) {
      const Vector& values = *columns_[i];
      auto& [translation, codes] = coded_[i];
      if (values.has_strings() && values.growing_dictionary == nullptr &&
          plan_.dictionaries[i].encode(values, rows, translation, codes)) {
        columns_[i] = &codes;
      }
    }
    return columns_;
  }

  const SortPlan& plan_;
  std::vector<std::pair<GrowingDictionary::Translation, Vector>> coded_;
  std::vector<const Vector*> columns_;
  std::optional<GroupLimiter> limiter_;
  Reservation reservation_;
  FailureGuard guard_;
};

/// Partitions all rows by their splitters. Each share takes one unsplit partition after the other.
class Sort::ParallelSplit {
 public:
  ParallelSplit(std::shared_ptr<Sort> sort, std::shared_ptr<const RowPartitions> unsplit)
      : sort_(std::move(sort)), unsplit_(std::move(unsplit)) {}

  void choose_splitters(const Batch& sample, const Cancellation& cancellation) {
    const RowOrder& order = sort_->plan_.order;
    Workspace& workspace = *sort_->workspace_;
    const size_t wanted =
        unsplit_->has_spilled() ? SIZE_MAX : 2 * unsplit_->rows() / SortPiece::kRows;
    const Splitters& splitters =
        splitters_.emplace(order, sample, std::min(wanted, unsplit_->count()), cancellation);
    const auto assign = [&splitters](const Batch& rows, size_t /*count*/, uint8_t* partitions) {
      splitters.assign(rows, partitions);
    };
    while (shares_.size() < workspace.threads)
      shares_.emplace_back(assign, order.breaks_ties_by_id, workspace);
  }

  bool step(size_t number, Task& task) {
    Share& share = shares_[number];
    if (const Batch* rows = share.cursor.next()) {
      share.writer.add(*rows, task);
    } else if (const size_t partition = next_partition_++; partition < unsplit_->count()) {
      share.cursor.start(*unsplit_, partition, partition + 1);
    } else {
      return share.writer.finish(task);
    }
    return false;
  }

  std::shared_ptr<RowPartitions> result() {
    std::shared_ptr<RowPartitions> all = shares_[0].writer.partitions();
    for (size_t i = 1; i < shares_.size(); ++i) all->absorb(*shares_[i].writer.partitions());
    return all;
  }

 private:
  struct Share {
    Share(RowPartitioner::Assign assign, bool keeps_ids, Workspace& workspace)
        : cursor(workspace.simd), writer(std::move(assign), keeps_ids, workspace) {}

    RowPartitions::Cursor cursor;
    PieceWriter writer;
  };

  std::shared_ptr<Sort> sort_;
  std::shared_ptr<const RowPartitions> unsplit_;
  std::optional<Splitters> splitters_;
  std::deque<Share> shares_;
  std::atomic<size_t> next_partition_ = 0;
};

Sort::Sort(SortPlan plan, std::shared_ptr<Workspace> workspace)
    : plan_(std::move(plan)), workspace_(std::move(workspace)) {}

Sort::~Sort() = default;

Sink::State& Sort::state_of(unsigned thread) { return states_.of(thread, plan_, *workspace_); }

void Sort::finish(PipelineRunner& runner) {
  finished_states_ = states_.release();
  if (finished_states_.empty()) return;
  runner.run_steps(finished_states_.size(),
                   [this, owner = shared_from_this()](size_t state, Task& task) {
                     return finished_states_[state]->writer.finish(task);
                   });
  std::shared_ptr<RowPartitions> all = finished_states_[0]->writer.partitions();
  const auto sample = std::make_shared<RowSample>(std::move(finished_states_[0]->sample));
  for (const auto& state : std::span(finished_states_).subspan(1)) {
    all->absorb(*state->writer.partitions());
    sample->absorb(state->sample);
  }
  finished_states_.clear();

  morsels_.rows = all->rows();
  if (morsels_.rows == 0) return;
  if (plan_.order.group_keys != 0) {
    morsels_.pieces = SortPiece::of(all, SortPiece::Kind::Groups);
  } else if (plan_.keeps_groups_whole ||
             (morsels_.rows <= 2 * SortPiece::kRows && !all->has_spilled())) {
    morsels_.pieces = {
        {all, 0, static_cast<uint32_t>(all->count()), morsels_.rows, SortPiece::Kind::Groups}};
  } else {
    const auto split = std::make_shared<ParallelSplit>(shared_from_this(), std::move(all));
    runner.run_steps(1, [split, sample](size_t /*number*/, Task& task) {
      split->choose_splitters(sample->rows(), task.cancellation());
      return true;
    });
    runner.run_steps(workspace_->threads,
                     [split](size_t share, Task& task) { return split->step(share, task); });
    morsels_.pieces = SortPiece::of(split->result(), SortPiece::Kind::Range);
  }
}

void Sort::start_at(uint64_t offset, int64_t first_row_id) {
  morsels_.offset = offset;
  morsels_.first_row_id = first_row_id;
}

std::unique_ptr<Source::Reader> Sort::make_reader() {
  return std::make_unique<SortReader>(morsels_, plan_.columns, plan_.order, *workspace_);
}

}  // namespace raw_fdw
