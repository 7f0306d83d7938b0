#include "engine/pipeline/row_filter.h"

#include "engine/vector_kernels.h"

namespace raw_fdw {

class RowFilter::RowFilterState final : public State {
 public:
  explicit RowFilterState(RowFilter& filter)
      : filter_(filter),
        evaluator_(filter.condition_.program, {&filter.condition_.result, 1}, filter.simd_) {}

  void push(const Batch& input) override { input_ = &input; }

  const Batch* next(Task& task) override {
    if (input_ == nullptr) return nullptr;
    evaluator_.run(*input_, task.cancellation());
    const Batch& input = *std::exchange(input_, nullptr);
    const Vector& condition = evaluator_[filter_.condition_.result];
    output_ = input;
    RowStatus* statuses = output_.copy_statuses_to(statuses_);

    RowList left;
    size_t count = 0;
    for (size_t row = 0; row < condition.states.size(); ++row) {
      if (condition.states[row] == RowState::Value) continue;
      if (condition.states[row] == RowState::Undecided && statuses[row] == RowStatus::Live) {
        left[count++] = static_cast<RowIndex>(row);
      }
      statuses[row] = RowStatus::Omitted;
    }
    task.leave_rows(input, {left.data(), count}, LeaveBy::Value);

    set_where_zero(condition.keys, static_cast<uint8_t>(RowStatus::Omitted),
                   reinterpret_cast<uint8_t*>(statuses), filter_.simd_);
    const size_t passed = output_.count_live_rows();
    filter_.removed_ += input.count_live_rows() - count - passed;
    return passed != 0 ? &output_ : nullptr;
  }

 private:
  RowFilter& filter_;
  Evaluator evaluator_;
  const Batch* input_ = nullptr;
  Buffer<RowStatus> statuses_;
  Batch output_;
};

std::unique_ptr<Transform::State> RowFilter::make_state() {
  return std::make_unique<RowFilterState>(*this);
}

const Batch& RowFilter::decide(const Batch& rows, Backend& backend) {
  const std::span result(&condition_.result, 1);
  if (!caller_ && condition_.program.has_calls(result))
    caller_.emplace(condition_.program, result, simd_);
  if (caller_) caller_->run_with_calls(rows, backend);
  const auto passes = [&](size_t row) {
    const Vector* known = caller_ ? &(*caller_)[condition_.result] : nullptr;
    return known != nullptr && known->state(row) != RowState::Undecided
               ? known->is_true(row)
               : condition_.fallback(rows, row);
  };
  decided_ = rows;
  RowStatus* statuses = decided_.copy_statuses_to(decided_statuses_);
  for (size_t row = 0; row < rows.size; ++row) {
    if (!passes(row)) statuses[row] = RowStatus::Omitted;
  }
  removed_ += rows.size - decided_.count_live_rows();
  return decided_;
}

}  // namespace raw_fdw
