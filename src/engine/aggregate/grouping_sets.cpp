#include "engine/aggregate/grouping_sets.h"

#include "engine/expression/kernel.h"

namespace raw_fdw {

class GroupingSets::SetsState final : public State {
 public:
  explicit SetsState(const GroupingSets& sets)
      : sets_(sets.sets_), nulls_(sets.keys_), next_set_(sets_.size()) {}

  void push(const Batch& input) override {
    input_ = &input;
    next_set_ = 0;
    // The NULLs keep their key's bounds and dictionary, so that all sets fit one CodeMap.
    for (size_t key = 0; key < nulls_.size(); ++key) {
      nulls_[key].assign(*input.columns[key]);
      nulls_[key].big.clear();
      nulls_[key].states.clear();
      nulls_[key].states.grow_to(input.size, RowState::Null);
    }
    numbers_.reset(input.size);
    numbers_.min = 0;
    numbers_.max = std::ssize(sets_) - 1;
  }

  const Batch* next(Task& task) override {
    if (next_set_ == sets_.size()) return nullptr;
    task.cancellation().check();
    columns_.assign(input_->columns.begin(), input_->columns.end());
    for (size_t key = 0; key < nulls_.size(); ++key) {
      if ((sets_[next_set_] >> key & 1) == 0) columns_[key] = &nulls_[key];
    }
    std::fill(numbers_.keys.begin(), numbers_.keys.end(), next_set_++);
    columns_[nulls_.size()] = &numbers_;
    output_ = *input_;
    output_.columns = columns_;
    return &output_;
  }

 private:
  const std::vector<uint32_t>& sets_;
  const Batch* input_ = nullptr;
  std::vector<Vector> nulls_;
  size_t next_set_;
  Vector numbers_;
  std::vector<const Vector*> columns_;
  Batch output_;
};

std::unique_ptr<Transform::State> GroupingSets::make_state() {
  return std::make_unique<SetsState>(*this);
}

void grouping_kernel(KernelCall& call) {
  const auto& masks = *static_cast<const std::vector<uint32_t>*>(call.step.data.get());
  call.map_rows([&](size_t row) { return int64_t{masks[call.inputs[0]->keys[row]]}; });
}

}  // namespace raw_fdw
