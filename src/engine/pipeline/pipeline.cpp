#include "engine/pipeline/pipeline.h"

#include "engine/batch_codec.h"

namespace raw_fdw {

void Task::leave_rows(const Batch& batch, std::span<const RowIndex> rows, LeaveBy way) {
  if (rows.empty()) return;
  if (way == LeaveBy::Id) return batch.ids.gather(rows, handover_.row_ids.extend(rows.size()));
  encode_batch(stage_, batch, rows, simd_, handover_.batches);
}

Lane::Lane(const Pipeline& pipeline, Simd simd, size_t first_stage)
    : pipeline_(pipeline), simd_(simd), first_stage_(first_stage) {
  for (const auto& transform : std::span(pipeline.transforms).subspan(first_stage)) {
    states_.push_back(transform->make_state());
  }
  rows_in_.resize(states_.size() + 1);
}

Lane::Stop Lane::run(BatchStream& source, const PoolThread& thread, Handover& handover) {
  Sink::State& sink = pipeline_.sink->state_of(thread.number);
  Task task(thread, simd_, handover);
  std::optional<Stop> stop;
  try {
    while (!stop) {
      if (depth_ == 0) thread.cancellation.check();
      if (task.waits_for_backend()) {
        stop = Stop::NeedsBackend;
      } else if (handover.is_full()) {
        stop = Stop::HandoverFull;
      } else if (!step(source, sink, task)) {
        stop = Stop::Done;
      }
    }
  } catch (const Cancelled&) {
    stop = Stop::Interrupted;
  }
  request_ = std::move(task.request_);
  for (size_t i = 0; i < rows_in_.size(); ++i) {
    pipeline_.at(first_stage_ + i).count_rows_in(std::exchange(rows_in_[i], 0));
  }
  return *stop;
}

bool Lane::step(BatchStream& source, Sink::State& sink, Task& task) {
  task.stage_ = first_stage_ + depth_ - 1;
  const Batch* batch = depth_ == 0 ? source.next(task) : states_[depth_ - 1]->next(task);
  if (batch != nullptr) {
    if (batch->size == 0) return true;
    rows_in_[depth_] += batch->count_live_rows();
    ++task.stage_;
    depth_ == states_.size() ? sink.take(*batch, task) : states_[depth_++]->push(*batch);
  } else if (depth_ > ended_) {
    --depth_;
  } else if (depth_ < states_.size()) {
    states_[depth_]->end_morsel();
    ended_ = ++depth_;
  } else {
    depth_ = ended_ = 0;
    return false;
  }
  return true;
}

}  // namespace raw_fdw
