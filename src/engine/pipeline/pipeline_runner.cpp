#include "engine/pipeline/pipeline_runner.h"

#include <algorithm>

#include "engine/pipeline/result_sink.h"

namespace raw_fdw {
namespace {

/// A source without rows, whose morsels are pieces of work.
class StepSource final : public Source {
 public:
  using Step = std::function<bool(size_t, Task&)>;

  StepSource(size_t count, Step step) : count_(count), step_(std::move(step)) {}

  size_t morsels() const override { return count_; }
  std::unique_ptr<Reader> make_reader() override { return std::make_unique<StepReader>(step_); }

 private:
  class StepReader final : public Reader {
   public:
    explicit StepReader(const Step& step) : step_(step) {}

    void start(size_t morsel) override { number_ = morsel; }
    const Batch* next(Task& task) override { return step_(number_, task) ? nullptr : &kNoRows; }

   private:
    const Step& step_;
    size_t number_ = 0;
  };

  size_t count_;
  Step step_;
};

}  // namespace

/// Room for one task. A thread has the slot to itself while it is Running, and the backend while it
/// is Parked or Full.
struct PipelineRunner::Slot {
  enum class Status { Idle, Running, Parked, Full, Resumable };

  Status status = Status::Idle;
  size_t morsel = 0;
  bool has_morsel = false;  ///< Whether its morsel is unfinished.
  std::unique_ptr<Source::Reader> reader;
  std::optional<Lane> lane;
  Handover handover;
};

PipelineRunner::PipelineRunner(TaskPool::Cores cores, unsigned threads, Simd simd, Backend& backend)
    : threads_(threads), simd_(simd), backend_(backend), pool_(cores, backend) {}

PipelineRunner::~PipelineRunner() { stop(); }

void PipelineRunner::start(std::shared_ptr<Source> source, Pipeline pipeline, Delivery delivery) {
  stop();
  delivery_ = delivery;
  source_ = std::move(source);
  pipeline_ = std::move(pipeline);
  output_.emplace(pipeline_, simd_, backend_);
  morsels_ = source_->morsels();
  next_morsel_ = 0;
  // With one slot more, the helpers go on while the backend reads the batches of a slot.
  const size_t threads = std::min<size_t>(threads_, morsels_);
  while (slots_.size() < threads + (threads > 1 ? 1 : 0))
    slots_.push_back(std::make_unique<Slot>());
  pool_.add(*this);
  const PoolLock lock = pool_.lock();
  pool_.start_helpers(threads);
}

void PipelineRunner::stop() noexcept {
  pool_.stop_helpers();
  pool_.remove(*this);
  delivered_ = nullptr;
  output_.reset();
  slots_.clear();
  pipeline_ = {};
  source_.reset();
}

const Batch* PipelineRunner::next() {
  while (output_) {
    if (const Batch* results = output_->next()) return results;
    delivered_ = wait_for_batches();
    delivered_ != nullptr ? output_->accept(delivered_->handover) : stop();
  }
  return nullptr;
}

void PipelineRunner::run(std::shared_ptr<Source> source, Pipeline pipeline) {
  start(std::move(source), std::move(pipeline));
  while (next() != nullptr) {
  }
}

void PipelineRunner::run_steps(size_t count, std::function<bool(size_t, Task&)> step) {
  run(std::make_shared<StepSource>(count, std::move(step)),
      {.sink = std::make_shared<ResultSink>(LeaveBy::Value)});
}

PipelineRunner::Slot* PipelineRunner::wait_for_batches() {
  using enum Slot::Status;
  while (true) {
    backend_.check_interrupts();
    PoolLock lock = pool_.lock();
    pool_.raise_helper_error();
    if (Slot* slot = std::exchange(delivered_, nullptr)) {
      slot->handover.batches.recycle();
      slot->status = slot->has_morsel ? Resumable : Idle;
      pool_.announce_tasks();
    }
    Slot* earliest = nullptr;
    for (const std::unique_ptr<Slot>& slot : slots_) {
      if (slot->status == Full && delivery_ == Delivery::AnyOrder) return slot.get();
      if (slot->status != Idle && (earliest == nullptr || slot->morsel < earliest->morsel))
        earliest = slot.get();
    }
    if (earliest != nullptr ? earliest->status == Full : next_morsel_ == morsels_) return earliest;
    pool_.work_or_wait(lock);
  }
}

/// A thread prefers the slot of its own number, whose buffers are in its core's cache.
PipelineRunner::Slot* PipelineRunner::ready_slot(unsigned thread) const {
  Slot* idle = nullptr;
  for (size_t i = 0; i < slots_.size(); ++i) {
    Slot& slot = *slots_[(thread + i) % slots_.size()];
    if (slot.status == Slot::Status::Resumable) return &slot;
    if (slot.status == Slot::Status::Idle && idle == nullptr) idle = &slot;
  }
  return next_morsel_ < morsels_ ? idle : nullptr;
}

bool PipelineRunner::is_exhausted(unsigned /*thread*/) const {
  return next_morsel_ == morsels_ &&
         std::ranges::none_of(slots_, [](const auto& slot) { return slot->has_morsel; });
}

void PipelineRunner::run_ready_task(const PoolThread& thread, PoolLock& lock) {
  using enum Slot::Status;
  Slot& slot = *ready_slot(thread.number);
  const bool is_new = !std::exchange(slot.has_morsel, true);
  if (is_new) slot.morsel = next_morsel_++;
  slot.status = Running;
  pool_.announce_tasks();
  lock.unlock();

  if (!slot.reader) slot.reader = source_->make_reader();
  if (!slot.lane) slot.lane.emplace(pipeline_, simd_);
  if (is_new) slot.reader->start(slot.morsel);
  const Lane::Stop stop = slot.lane->run(*slot.reader, thread, slot.handover);

  TaskPool::relock(lock);
  switch (stop) {
    case Lane::Stop::Done:
      slot.has_morsel = false;
      slot.status = slot.handover.batches.empty() ? Idle : Full;
      break;
    case Lane::Stop::HandoverFull: slot.status = Full; break;
    case Lane::Stop::NeedsBackend: park(slot); break;
    case Lane::Stop::Interrupted:
      slot.status = Resumable;
      pool_.announce_tasks();
      break;
  }
}

void PipelineRunner::park(Slot& slot) {
  pool_.ask_backend(*this, [&slot](PoolLock& lock) {
    lock.unlock();
    slot.lane.value().serve_request();
    TaskPool::relock(lock);
    slot.status = Slot::Status::Resumable;
  });
  slot.status = Slot::Status::Parked;
}

}  // namespace raw_fdw
