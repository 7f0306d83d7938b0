#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "index/progressive/step.h"

namespace raw_fdw {

inline constexpr std::array kMethods = {IndexMethod::Quicksort, IndexMethod::RadixMsd,
                                        IndexMethod::RadixLsd, IndexMethod::Bucketsort};

/// Stands in for the arena. Each block has just its size, so that a sanitizer sees any overrun.
class HeapBlocks {
 public:
  std::byte* allocate(size_t size) {
    if (++requests == failing_request) return nullptr;
    bytes += size;
    return blocks_.emplace_back(size, std::byte{0xA5}).data();
  }

  /// Makes `step` allocate from this object, with an unlimited budget.
  void supply(progressive::Step& step) {
    step.allocate_block = [this](size_t size) { return allocate(size); };
    step.can_afford = [](const progressive::Work&) { return true; };
  }

  uint64_t bytes = 0;
  uint64_t requests = 0;
  uint64_t failing_request = 0;  ///< The number of the request that is to fail.

 private:
  std::vector<std::vector<std::byte>> blocks_;
};

}  // namespace raw_fdw
