#pragma once

#include <sys/mman.h>

#include <new>
#include <vector>

namespace raw_fdw {

/// Puts large arrays on huge pages. With small ones, nearly every random access also misses the
/// processor's cache of addresses.
template <typename T>
struct HugePageAllocator {
  using value_type = T;  // NOLINT(readability-identifier-naming): the standard's name.

  static constexpr size_t kHugePage = 2 << 20;

  static T* allocate(size_t count) {
    const size_t bytes = count * sizeof(T);
    if (bytes < kHugePage) return static_cast<T*>(::operator new(bytes));
    void* memory = ::operator new (bytes, std::align_val_t{kHugePage});
    madvise(memory, bytes, MADV_HUGEPAGE);  // A refusal costs only speed.
    return static_cast<T*>(memory);
  }

  static void deallocate(T* memory, size_t count) {
    // Clang 14 would run both arms of a conditional expression here.
    if (count * sizeof(T) < kHugePage) {
      ::operator delete(memory);
    } else {
      ::operator delete (memory, std::align_val_t{kHugePage});
    }
  }

  bool operator==(const HugePageAllocator&) const = default;
};

template <typename T>
using RandomAccessArray = std::vector<T, HugePageAllocator<T>>;

}  // namespace raw_fdw
