#include "engine/spill/memory_grant.h"

#include <algorithm>

#include "base/bits.h"

namespace raw_fdw {

bool MemoryGrant::has_room_for(size_t bytes) {
  const std::lock_guard lock(mutex_);
  const bool has_room = cover(used_ + bytes);
  is_exceeded_ = !cover(used_);
  return has_room;
}

size_t MemoryGrant::peak_bytes() const {
  const std::lock_guard lock(mutex_);
  return peak_;
}

void MemoryGrant::close() noexcept {
  const std::lock_guard lock(mutex_);
  if (borrowed_ != 0) limits_.budget.give_back(std::exchange(borrowed_, 0));
  is_closed_ = true;
}

void MemoryGrant::change(size_t from, size_t to) noexcept {
  const std::lock_guard lock(mutex_);
  used_ = used_ - from + to;
  peak_ = std::max(peak_, used_);
  is_exceeded_ = !cover(used_);
}

bool MemoryGrant::cover(size_t bytes) noexcept {
  constexpr size_t kUnit = 64 << 10;
  const size_t wanted = round_up(bytes - std::min(bytes, limits_.own_bytes), kUnit);
  if (wanted < borrowed_) limits_.budget.give_back(borrowed_ - wanted);
  if (wanted > borrowed_ &&
      (is_closed_ || !limits_.budget.try_take(wanted - borrowed_, limits_.budget_bytes))) {
    return false;
  }
  borrowed_ = wanted;
  return true;
}

}  // namespace raw_fdw
