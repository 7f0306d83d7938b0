#pragma once

#include <utility>

#include "pg/server/worker_shared_state.h"

namespace raw_fdw::pg {

/// Shows a job as a row of raw_fdw.progress, from start() to stop(). The job is not shown if all
/// slots are taken.
class Progress {
 public:
  Progress() = default;
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { stop(); }

  void start(Oid relation, JobKind kind, uint64_t total_bytes);

  void advance(uint64_t bytes) noexcept {
    if (slot_ != nullptr) slot_->done.store(bytes, std::memory_order_relaxed);
  }

  void stop() noexcept {
    if (slot_ != nullptr) std::exchange(slot_, nullptr)->pid = 0;
  }

 private:
  ProgressSlot* slot_ = nullptr;
};

}  // namespace raw_fdw::pg
