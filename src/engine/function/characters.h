#pragma once

#include <string_view>

#include "base/bits.h"
#include "column/digits.h"

namespace raw_fdw {

/// Counts characters, which are either UTF-8 sequences or single bytes. No function reads outside
/// its text, even if that is not valid.
struct Characters {
  bool utf8;

  size_t count(std::string_view text) const {
    if (!utf8) return text.size();
    size_t total = 0;
    size_t at = 0;
    for (; at + 8 <= text.size(); at += 8) total += starts_in_word(text.data() + at);
    for (; at < text.size(); ++at) total += is_start(text[at]) ? 1 : 0;
    return total;
  }

  /// The size in bytes of the first `count` characters, or of all if there are fewer.
  size_t size_of_first(std::string_view text, size_t count) const {
    if (!utf8 || count >= text.size()) return std::min(count, text.size());
    size_t at = 0;
    for (; count >= 8 && at + 8 <= text.size(); at += 8) count -= starts_in_word(text.data() + at);
    while (at < text.size() && !(is_start(text[at]) && count-- == 0)) ++at;
    return at;
  }

  size_t size_of_last(std::string_view text, size_t count) const {
    if (!utf8 || count >= text.size()) return std::min(count, text.size());
    size_t at = text.size();
    while (at != 0 && count != 0) count -= is_start(text[--at]) ? 1 : 0;
    return text.size() - at;
  }

  /// Removes the first character of a text that is not empty, and returns its code point or byte.
  char32_t take(std::string_view& text) const {
    char32_t code = static_cast<uint8_t>(text[0]);
    size_t size = 1;
    if (utf8 && code >= 0xC0) {
      size = std::min<size_t>(code < 0xE0 ? 2 : code < 0xF0 ? 3 : 4, text.size());
      code &= 0x7F >> size;
      for (size_t i = 1; i < size; ++i) code = code << 6 | (text[i] & 0x3F);
    }
    text.remove_prefix(size);
    return code;
  }

 private:
  static bool is_start(char byte) { return (byte & 0xC0) != 0x80; }

  static size_t starts_in_word(const char* bytes) {
    const auto word = load<uint64_t>(bytes);
    return ((~word >> 7 | word >> 6) & repeat_byte(1)) * repeat_byte(1) >> 56;
  }
};

}  // namespace raw_fdw
