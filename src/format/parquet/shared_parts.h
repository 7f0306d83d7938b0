#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "base/cancellation.h"

namespace raw_fdw::parquet {

/// Lets threads share what they make from the parts of one file. A part lives for as long as a
/// thread holds it or it is among the `kept` latest, so memory stays bounded. Thread-safe.
template <typename Part>
class SharedParts {
 public:
  explicit SharedParts(size_t kept) : most_kept_(kept) {}

  /// Returns the part of this key. It waits if another thread is making the part, and otherwise
  /// calls `make` if there is none.
  template <typename Make>
  std::shared_ptr<Part> get(uint64_t key, const Cancellation& cancellation, Make make) {
    std::unique_lock lock(mutex_);
    while (slots_[key].is_being_made) {
      made_.wait_for(lock, std::chrono::milliseconds(5));
      cancellation.check();
    }
    Slot& slot = slots_[key];
    std::shared_ptr<Part> part = slot.part.lock();
    if (part) return part;
    slot.is_being_made = true;
    lock.unlock();
    try {
      part = make();
    } catch (...) {
      finish(slot, nullptr);
      throw;
    }
    finish(slot, part);
    return part;
  }

 private:
  struct Slot {
    std::weak_ptr<Part> part;
    bool is_being_made = false;
  };

  void finish(Slot& slot, const std::shared_ptr<Part>& part) {
    const std::lock_guard lock(mutex_);
    slot = {part};
    made_.notify_all();
    if (!part) return;
    kept_.push_back(part);
    if (kept_.size() > most_kept_) kept_.pop_front();
    if (slots_.size() < sweep_at_) return;
    std::erase_if(slots_, [](const auto& entry) {
      return !entry.second.is_being_made && entry.second.part.expired();
    });
    sweep_at_ += slots_.size() > sweep_at_ / 2 ? sweep_at_ : 0;
  }

  const size_t most_kept_;
  std::mutex mutex_;
  std::condition_variable made_;
  std::unordered_map<uint64_t, Slot> slots_;
  std::deque<std::shared_ptr<Part>> kept_;
  size_t sweep_at_ = 64;  ///< With so many slots, the empty ones are removed.
};

}  // namespace raw_fdw::parquet
