#include "base/utf8.h"

#include <simdjson.h>

#include <algorithm>
#include <bit>

namespace raw_fdw {

bool is_ascii(std::string_view text) {
  unsigned char all = 0;
  for (const char byte : text) all |= static_cast<unsigned char>(byte);
  return all < 0x80;
}

size_t valid_utf8_prefix(std::string_view text) {
  if (simdjson::validate_utf8(text)) return text.size();
  size_t valid = 0;
  while (valid < text.size()) {
    const std::string_view sequence = text.substr(valid, utf8_sequence_length(text[valid]));
    if (!is_ascii(sequence) && !simdjson::validate_utf8(sequence)) break;
    valid += sequence.size();
  }
  return valid;
}

size_t utf8_sequence_length(char lead) {
  const int ones = std::countl_one(static_cast<unsigned char>(lead));
  return ones >= 2 && ones <= 4 ? ones : 1;
}

void append_utf8(std::string& out, uint32_t code) {
  const int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out.push_back(static_cast<char>(more == 0 ? code : 0xFF80 >> more | code >> 6 * more));
  for (int i = more - 1; i >= 0; --i) out.push_back(static_cast<char>(0x80 | (code >> 6 * i & 63)));
}

size_t utf8_length(std::string_view text) {
  return std::count_if(text.begin(), text.end(), [](char byte) { return (byte & 0xC0) != 0x80; });
}

}  // namespace raw_fdw
