#include "io/file_version.h"

#include <chrono>

namespace raw_fdw {

int64_t wall_clock() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::nanoseconds(now).count();
}

bool FileVersion::settled_at(int64_t now) const {
  constexpr int64_t kTick = 1'000'000'000;
  // File systems that store no fraction may tick as slowly as every two seconds.
  const int64_t margin = status_.changed % kTick == 0 ? 3 * kTick : kTick;
  // A modification time set ahead is no risk: a write would bring it back.
  return status_.changed < now - margin && (modified() < now - margin || modified() > now + margin);
}

bool FileVersion::settled() const { return settled_at(wall_clock()); }

bool FileVersion::settles_soon() const { return status_.changed < wall_clock(); }

}  // namespace raw_fdw
