#include "engine/pipeline/projection.h"

#include <algorithm>

namespace raw_fdw {

namespace {

/// Counts the rows from `first` on until one has an undecided result, or their strings exceed
/// `bytes`.
size_t count_decided_rows(std::span<const Vector* const> results, size_t first, size_t bytes) {
  size_t row = first;
  for (size_t total = 0; row < results[0]->size && total <= bytes; ++row) {
    for (const Vector* result : results) {
      if (result->state(row) == RowState::Undecided) return row - first;
      total += result->has_strings() ? result->string(row).size() : 0;
    }
  }
  return row - first;
}

}  // namespace

class Projection::ProjectionState final : public State {
 public:
  explicit ProjectionState(const Projection& projection)
      : projection_(projection),
        evaluator_(projection.program_, projection.outputs_, projection.simd_),
        columns_(projection.outputs_.size()) {}

  void push(const Batch& input) override { input_ = &input; }

  const Batch* next(Task& task) override {
    if (input_ == nullptr) return nullptr;
    evaluator_.run(*input_, task.cancellation());
    const Batch& input = *std::exchange(input_, nullptr);
    for (size_t i = 0; i < columns_.size(); ++i) {
      columns_[i] = &evaluator_.with_big_rows(projection_.outputs_[i]);
    }
    output_ = input;
    output_.columns = columns_;
    leave_undecided_rows(input, task);
    return &output_;
  }

 private:
  void leave_undecided_rows(const Batch& input, Task& task) {
    RowStatus* statuses = nullptr;
    for (const Vector* column : columns_) {
      if (!column->has_undecided()) continue;
      if (statuses == nullptr) statuses = output_.copy_statuses_to(statuses_);
      for (size_t row = 0; row < input.size; ++row) {
        if (column->states[row] == RowState::Undecided && statuses[row] == RowStatus::Live) {
          statuses[row] = RowStatus::Unconfirmed;
        }
      }
    }
    if (count_equal(output_.statuses, RowStatus::Unconfirmed) == 0) return;
    if (statuses == nullptr) statuses = output_.copy_statuses_to(statuses_);
    RowList left;
    size_t count = 0;
    for (size_t row = 0; row < input.size; ++row) {
      if (statuses[row] != RowStatus::Unconfirmed) continue;
      statuses[row] = RowStatus::Omitted;
      left[count++] = static_cast<RowIndex>(row);
    }
    task.leave_rows(input, {left.data(), count},
                    projection_.fallback_ ? LeaveBy::Value : LeaveBy::Id);
  }

  const Projection& projection_;
  Evaluator evaluator_;
  const Batch* input_ = nullptr;
  std::vector<const Vector*> columns_;
  Buffer<RowStatus> statuses_;
  Batch output_;
};

Projection::Projection(Program program, std::vector<Register> outputs, Simd simd, Fallback fallback)
    : program_(std::move(program)),
      outputs_(std::move(outputs)),
      simd_(simd),
      fallback_(std::move(fallback)),
      decided_(fallback_ ? outputs_.size() : 0, true) {}

std::unique_ptr<Transform::State> Projection::make_state() {
  return std::make_unique<ProjectionState>(*this);
}

const Batch& Projection::decide(const Batch& rows, Backend& backend) {
  constexpr size_t kMostBytes = 8 << 20;
  if (!caller_ && program_.has_calls(outputs_)) caller_.emplace(program_, outputs_, simd_);
  if (caller_ && next_undecided_ == 0) caller_->run_with_calls(rows, backend);
  std::vector<const Vector*> results;
  for (size_t i = 0; caller_ && i < outputs_.size(); ++i)
    results.push_back(&caller_->with_big_rows(outputs_[i]));

  decided_.clear();
  RowList storage;
  const std::span<const RowIndex> all = rows.live_rows(storage);
  size_t row = next_undecided_;
  while (row < rows.size && decided_.memory() <= kMostBytes) {
    const size_t count = caller_ ? count_decided_rows(results, row, kMostBytes) : 0;
    if (count != 0) {
      decided_.append({.size = rows.size, .columns = results, .ids = rows.ids},
                      all.subspan(row, count));
    } else {
      fallback_(rows, row, decided_);
      decided_.end_row(rows.ids[row]);
    }
    row += std::max<size_t>(count, 1);
  }
  next_undecided_ = row < rows.size ? row : 0;
  return decided_.batch();
}

std::optional<ChunkZones> Projection::output_zones(const ChunkZones& input) const {
  // Any other expression might raise an error for some row.
  const auto is_column = [this](Register output) { return program_.as_column(output).has_value(); };
  if (!std::ranges::all_of(outputs_, is_column)) return std::nullopt;
  ChunkZones output = input;
  output.column = [this, &input](uint32_t column) {
    return input.column(program_.as_column(outputs_[column]).value());
  };
  return output;
}

}  // namespace raw_fdw
