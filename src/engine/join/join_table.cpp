#include "engine/join/join_table.h"

namespace raw_fdw {
namespace {

/// The stored rows of one task.
constexpr size_t kTableMorselRows = 32 << 10;

size_t morsels_of(const JoinTable& table) {
  return (table.rows().size() + kTableMorselRows - 1) / kTableMorselRows;
}

class UnmatchedRowsReader final : public Source::Reader {
 public:
  explicit UnmatchedRowsReader(JoinTable& table)
      : table_(table), batch_rows_(batch_rows_for(table.output_string_bytes())) {}

  void start(size_t morsel) override {
    next_ = morsel * kTableMorselRows;
    end_ = std::min(table_.rows().size(), next_ + kTableMorselRows);
  }

  const Batch* next(Task& /*task*/) override {
    const MatchMarks& marks = table_.marks();
    std::array<BuildRow, kBatchRows> rows;
    size_t count = 0;
    for (; next_ < end_ && count < batch_rows_; ++next_) {
      rows[count] = next_;
      count += marks[next_].load(kRelaxed) ? 0 : 1;
    }
    if (count == 0) return nullptr;

    const JoinPlan& plan = table_.plan();
    const std::span<Vector> vectors = outputs_.reset(plan.outputs.size(), count);
    for (size_t i = 0; i < vectors.size(); ++i) {
      const auto [side, number] = plan.outputs[i];
      side == table_.side() ? table_.rows().column(number).gather({rows.data(), count}, vectors[i])
                            : vectors[i].reset_to_nulls(plan.columns[side][number], count);
    }
    batch_ = outputs_.batch();
    batch_.morsel_rows = std::min(table_.rows().size(), kTableMorselRows);
    return &batch_;
  }

 private:
  JoinTable& table_;
  size_t batch_rows_;
  size_t next_ = 0;
  size_t end_ = 0;
  VectorSet outputs_;
  Batch batch_;
};

class UnmatchedRowsSource final : public Source {
 public:
  explicit UnmatchedRowsSource(std::shared_ptr<JoinTable> table) : table_(std::move(table)) {}

  size_t morsels() const override { return morsels_of(*table_); }
  std::unique_ptr<Reader> make_reader() override {
    return std::make_unique<UnmatchedRowsReader>(*table_);
  }

 private:
  std::shared_ptr<JoinTable> table_;
};

}  // namespace

void prepare_for_table(const JoinPlan& plan, Side side, BuildRows& rows) {
  rows.seal();
  rows.reserve_index(JoinIndex::choose(plan, side, rows).memory);
}

void run_row_steps(PipelineRunner& runner, size_t rows, size_t count,
                   std::function<bool(size_t)> step) {
  if (rows > kTableMorselRows) {
    return runner.run_steps(
        count, [work = std::move(step)](size_t number, Task&) { return work(number); });
  }
  for (size_t number = 0; number < count;) number += step(number) ? 1 : 0;
}

JoinTable::JoinTable(std::shared_ptr<const JoinPlan> plan, Side side, JoinKind kind,
                     std::unique_ptr<BuildRows> rows)
    : plan_(std::move(plan)), side_(side), kind_(kind), rows_(std::move(rows)) {
  index_ = JoinIndex::choose(*plan_, side, *rows_).make_empty();
  if (has_marks()) marks_ = MatchMarks(rows_->size());
}

std::shared_ptr<JoinTable> JoinTable::build(std::shared_ptr<const JoinPlan> plan, Side side,
                                            JoinKind kind, std::unique_ptr<BuildRows> rows,
                                            PipelineRunner& runner) {
  auto table = std::make_shared<JoinTable>(std::move(plan), side, kind, std::move(rows));
  const size_t size = table->rows().size();
  run_row_steps(runner, size, morsels_of(*table), [table, size](size_t morsel) {
    table->index_->add(morsel * kTableMorselRows, std::min(size, (morsel + 1) * kTableMorselRows));
    return true;
  });
  run_row_steps(runner, size, 1, [table](size_t) { return table->index_->finish_some(); });
  return table;
}

size_t JoinTable::output_string_bytes() const {
  size_t bytes = 0;
  for (const auto [side, number] : plan_->outputs) {
    if (side == side_) bytes += rows_->column(number).longest_string();
  }
  return bytes;
}

std::shared_ptr<const KeyFilter> JoinTable::make_filter(size_t key, Backend& backend) const {
  if (plan_->ranges) return index_->range_filter();
  const BuildColumn& column = rows_->column(key);
  const auto read = [&](const auto& take) {
    std::array<BuildRow, kBatchRows> rows;
    Vector keys;
    for (size_t first = 0; first < rows_->size(); first += kBatchRows) {
      backend.check_interrupts();
      std::iota(rows.begin(), rows.end(), first);
      column.gather({rows.data(), std::min(kBatchRows, rows_->size() - first)}, keys);
      take(keys);
    }
  };
  return KeyFilter::of_keys(column.domain(), rows_->size(), column.values().min,
                            column.values().max, read);
}

std::shared_ptr<Source> make_unmatched_rows_source(std::shared_ptr<JoinTable> table) {
  return std::make_shared<UnmatchedRowsSource>(std::move(table));
}

}  // namespace raw_fdw
