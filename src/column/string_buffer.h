#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

#include "base/buffer.h"
#include "column/segment.h"

namespace raw_fdw {

/// Copies `text` to `to`. Both must be followed by kPadding accessible bytes. Most values are
/// short, and a copy of fixed size needs neither a call nor a branch on the length.
inline void copy_padded(char* to, std::string_view text) {
  if (text.size() <= kPadding) [[likely]] {
    std::memcpy(to, text.data(), kPadding);
  } else {
    std::memcpy(to, text.data(), text.size());
  }
}

/// A growable StringList.
class StringBuffer {
 public:
  StringBuffer() { clear(); }

  void clear() {
    bytes_.recycle();
    bytes_.reserve(0);
    offsets_.clear();
    offsets_.push_back(0);
  }

  /// `text` must be followed by kPadding readable bytes.
  void push_back(std::string_view text) {
    copy_padded(bytes_.extend(text.size()), text);
    offsets_.push_back(static_cast<uint32_t>(bytes_.size()));
  }

  /// Appends the text of each field.
  void append(std::span<const Field> fields) {
    size_t total = 0;
    for (const Field& field : fields) total += field.size;
    auto offset = static_cast<uint32_t>(bytes_.size());
    char* bytes = bytes_.extend(total) - offset;
    uint32_t* ends = offsets_.extend(fields.size());
    for (const Field& field : fields) {
      copy_padded(bytes + offset, field.text());
      *ends++ = offset += field.size;
    }
  }

  /// Keeps only the first `count` strings.
  void truncate(size_t count) {
    bytes_.resize(offsets_[count]);
    offsets_.resize(count + 1);
  }

  void push_empty() { offsets_.push_back(static_cast<uint32_t>(bytes_.size())); }

  size_t size() const { return offsets_.size() - 1; }
  StringList list() const { return {offsets_.data(), bytes_.data()}; }
  std::string_view operator[](size_t index) const { return list()[index]; }
  const Buffer<uint32_t>& offsets() const { return offsets_; }
  const Buffer<char>& bytes() const { return bytes_; }

 private:
  Buffer<uint32_t> offsets_;
  Buffer<char> bytes_;
};

}  // namespace raw_fdw
