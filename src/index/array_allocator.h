#pragma once

#include <boost/interprocess/offset_ptr.hpp>
#include <cstddef>
#include <memory>

#include "base/bits.h"

namespace raw_fdw {

/// A pointer within the arena, which each process maps at another address.
template <typename T>
using ArenaPointer = boost::interprocess::offset_ptr<T>;

/// Allocates an object's arrays from the part of its block that follows the object. With a null
/// block it only adds up their sizes, so constructing the object once in that way tells how large a
/// block it needs.
class ArrayAllocator {
 public:
  ArrayAllocator(std::byte* block, size_t object_bytes) : block_(block), size_(object_bytes) {}

  /// Returns `count` copies of `value`, or null if the block is null.
  template <typename T>
  T* allocate(size_t count, const T& value = T()) {
    const size_t offset = round_up(size_, alignof(T));
    size_ = offset + count * sizeof(T);
    if (block_ == nullptr) return nullptr;
    auto* array = reinterpret_cast<T*>(block_ + offset);
    std::uninitialized_fill_n(array, count, value);
    return array;
  }

  size_t size() const { return size_; }

 private:
  std::byte* block_;
  size_t size_;
};

}  // namespace raw_fdw
