#pragma once

#include <algorithm>
#include <string_view>
#include <vector>

#include "base/buffer.h"

namespace raw_fdw {

/// Holds strings that never move, until all are freed at once.
class StringArena {
 public:
  /// The bytes that have been allocated.
  size_t size() const { return size_; }

  /// The result is never null, and is followed by kPadding readable bytes.
  char* allocate(size_t size) {
    if (blocks_.empty() || blocks_.back().capacity() - blocks_.back().size() < size) {
      Buffer<char> block;
      block.reserve(std::max(size, std::clamp(size_, kLeastBlockBytes, kMostBlockBytes)));
      blocks_.push_back(std::move(block));
    }
    size_ += size;
    return blocks_.back().extend(size);
  }

  std::string_view copy(std::string_view text) {
    char* bytes = allocate(text.size());
    return {bytes, text.copy(bytes, text.size())};
  }

  /// Keeps one block for the next strings.
  void clear() {
    if (blocks_.size() > 1) blocks_.erase(blocks_.begin(), blocks_.end() - 1);
    if (!blocks_.empty()) blocks_.back().clear_and_trim(kMostBlockBytes);
    size_ = 0;
  }

 private:
  static constexpr size_t kLeastBlockBytes = 16 << 10;
  static constexpr size_t kMostBlockBytes = 1 << 20;

  std::vector<Buffer<char>> blocks_;
  size_t size_ = 0;
};

}  // namespace raw_fdw
