#pragma once

#include <cstddef>
#include <memory>

namespace raw_fdw {

/// Memory for many large pieces that are written once and freed in about the order in which they
/// were made. Once there are enough of them, they are cut from huge pages: faulting in small pages
/// takes longer than filling them. One thread allocates, and any may free.
class RunAllocator {
 public:
  /// The result is aligned to 8 bytes if all sizes are. `bytes_in_use` is how much the caller holds
  /// already; the allocator wastes only a small share of that.
  std::shared_ptr<char> allocate(size_t size, size_t bytes_in_use);

  /// Lets the rest of the current region be freed with the pieces that lie in it.
  void release_region() { *this = {}; }

 private:
  std::shared_ptr<char> region_;
  char* next_ = nullptr;
  size_t room_ = 0;
};

}  // namespace raw_fdw
