#include "engine/window/window.h"

#include "engine/sort/sorted_groups.h"
#include "engine/window/window_column.h"

namespace raw_fdw {

class Window::WindowState final : public State {
 public:
  WindowState(const WindowPlan& plan, Workspace& workspace)
      : plan_(plan),
        groups_(plan.columns, plan.order, workspace),
        current_(groups_.rows()),
        partition_end_(groups_.rows()),
        peers_end_(groups_.rows()) {
    for (const WindowFunction& function : plan.functions) {
      functions_.push_back(WindowColumn::make(function, plan.order, groups_.rows()));
    }
  }

  void push(const Batch& input) override { input_ = &input; }

  void end_morsel() override {
    groups_.end();
    has_ended_ = true;
  }

  const Batch* next(Task& task) override {
    if (input_ != nullptr) groups_.add(*std::exchange(input_, nullptr), task);
    if (block_.first + (has_ended_ ? 1 : kBatchRows) > groups_.complete_rows()) {
      if (std::exchange(has_ended_, false)) block_.first = groups_.clear();
      return nullptr;
    }
    const Cancellation& cancellation = task.cancellation();
    current_.seek(block_.first, cancellation);
    block_.rows = current_.rows().get();
    place_rows(cancellation);
    if (next_function_ == 0)
      columns_.assign(block_.rows->columns.begin(), block_.rows->columns.end() - 1);
    for (; next_function_ < functions_.size(); ++next_function_) {
      columns_.push_back(&functions_[next_function_]->compute(block_, cancellation));
    }

    output_ = {.size = block_.rows->size, .columns = columns_, .ids = block_.rows->ids};
    if (plan_.keeps_only_first_rows) omit_later_rows();
    groups_.rows().drop_before(place_.partition.begin);
    block_.first += kBatchRows;
    placed_rows_ = next_function_ = 0;
    return &output_;
  }

 private:
  void place_rows(const Cancellation& cancellation) {
    for (; placed_rows_ < block_.rows->size; ++placed_rows_) {
      const uint64_t position = block_.first + placed_rows_;
      const Boundary boundary = groups_.boundary(current_, placed_rows_);
      if (boundary == Boundary::Group) {
        place_.partition = {
            position, groups_.end_of(Boundary::Group, position, partition_end_, cancellation)};
        place_.dense_rank = 0;
      }
      if (boundary != Boundary::None) {
        const bool is_alone = placed_rows_ + 1 < block_.rows->size &&
                              groups_.boundary(current_, placed_rows_ + 1) != Boundary::None;
        place_.peers = {position, is_alone ? position + 1
                                           : groups_.end_of(Boundary::Peers, position, peers_end_,
                                                            cancellation)};
        ++place_.dense_rank;
      }
      block_.places[placed_rows_] = place_;
    }
  }

  void omit_later_rows() {
    RowStatus* statuses = output_.copy_statuses_to(statuses_);
    for (size_t row = 0; row < output_.size; ++row) {
      if (groups_.boundary(current_, row) != Boundary::Group) statuses[row] = RowStatus::Omitted;
    }
  }

  const WindowPlan& plan_;
  SortedGroups groups_;
  std::vector<std::unique_ptr<WindowColumn>> functions_;
  const Batch* input_ = nullptr;
  bool has_ended_ = false;

  // The block that is given out next. The work on it goes on from here after Cancelled.
  WindowBlock block_;
  size_t placed_rows_ = 0;
  size_t next_function_ = 0;
  RowPlace place_;  ///< Of the last row that was placed.
  RowStore::Cursor current_;
  RowStore::Cursor partition_end_;
  RowStore::Cursor peers_end_;

  std::vector<const Vector*> columns_;
  Buffer<RowStatus> statuses_;
  Batch output_;
};

std::unique_ptr<Transform::State> Window::make_state() {
  return std::make_unique<WindowState>(plan_, *workspace_);
}

}  // namespace raw_fdw
