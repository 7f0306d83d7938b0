#include "engine/spill/run_allocator.h"

#include <sys/mman.h>

#include <cstdint>
#include <new>
#include <utility>

#include "base/bits.h"

namespace raw_fdw {

std::shared_ptr<char> RunAllocator::allocate(size_t size, size_t bytes_in_use) {
  constexpr size_t kHugePage = 2 << 20;
  constexpr size_t kRegionBytes = 4 * kHugePage;
  if (size > room_ && (bytes_in_use < 2 * kHugePage || size > kHugePage)) {
    return {new char[size], std::default_delete<char[]>()};
  }
  if (size > room_) {
    constexpr size_t kMapped = kRegionBytes + kHugePage;  // With room for aligning.
    void* region =
        mmap(nullptr, kMapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (region == MAP_FAILED) throw std::bad_alloc();
    region_ = {static_cast<char*>(region), [](char* start) { munmap(start, kMapped); }};
    const auto address = reinterpret_cast<uintptr_t>(region);
    next_ = region_.get() + (round_up(address, kHugePage) - address);
    room_ = kRegionBytes;
    madvise(next_, room_, MADV_HUGEPAGE);  // A refusal costs only speed.
  }
  room_ -= size;
  return {region_, std::exchange(next_, next_ + size)};
}

}  // namespace raw_fdw
