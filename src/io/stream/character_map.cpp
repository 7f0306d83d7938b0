#include "io/stream/character_map.h"

#include <algorithm>
#include <bit>
#include <cstring>

namespace raw_fdw {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr size_t kPairCodes = 0x8000;

uint32_t character_code(std::string_view bytes) {
  uint32_t code = 0;
  for (const char byte : bytes) code = code << 8 | static_cast<uint8_t>(byte);
  return code;
}

/// Converts a four-byte character of GB 18030 from U+10000 on to UTF-8. Returns 0 for any other
/// code.
uint64_t gb18030_supplement(uint32_t code) {
  const uint32_t first = (code >> 24) - 0x90;
  const uint32_t second = (code >> 16 & 0xFF) - '0';
  const uint32_t third = (code >> 8 & 0xFF) - 0x81;
  const uint32_t fourth = (code & 0xFF) - '0';
  if (first >= 126 || second >= 10 || third >= 126 || fourth >= 10) return 0;
  const uint32_t point = 0x10000 + ((first * 10 + second) * 126 + third) * 10 + fourth;
  if (point > 0x10FFFF) return 0;
  return 0x808080F0 | point >> 18 | (point >> 12 & 63) << 8 | (point >> 6 & 63) << 16 |
         (point & 63) << 24;
}

}  // namespace

void CharacterMap::add(std::string_view from, std::string_view to) {
  const uint32_t code = character_code(from);
  if (from.size() == 2) pairs_.resize(kPairCodes);
  Bytes& known = from.size() == 1   ? singles_.at(code & 0x7F)
                 : from.size() == 2 ? pairs_.at(code & 0x7FFF)
                                    : longer_[code];
  if (known == 0) std::memcpy(&known, to.data(), std::min(to.size(), sizeof known));
}

CharacterMap::Bytes CharacterMap::find(std::string_view text, size_t& size) const {
  uint32_t code = static_cast<uint8_t>(text[0]);
  Bytes found = singles_[code & 0x7F];
  for (size = 1; found == 0 && size < std::min(text.size(), kLongestCharacter);) {
    code = code << 8 | static_cast<uint8_t>(text[size++]);
    if (size == 2) {
      found = pairs_.empty() ? 0 : pairs_[code & 0x7FFF];
    } else if (const auto entry = longer_.find(code); entry != longer_.end()) {
      found = entry->second;
    } else if (size == 4 && has_gb18030_planes_) {
      found = gb18030_supplement(code);
    }
  }
  return found;
}

size_t CharacterMap::convert(std::string_view& text, std::span<char> into) const {
  constexpr Bytes kHighBits = 0x8080808080808080;
  std::string_view rest = text;
  size_t written = 0;
  while (!rest.empty() && into.size() - written >= sizeof(Bytes)) {
    Bytes bytes = static_cast<uint8_t>(rest[0]);
    size_t taken = 1;
    size_t made = 1;
    if (bytes >= 0x80) {
      bytes = find(rest, taken);
      if (bytes == 0) break;
      made = sizeof bytes - std::countl_zero(bytes) / 8;
    } else if (rest.size() >= sizeof bytes) {
      std::memcpy(&bytes, rest.data(), sizeof bytes);
      taken = made = std::countr_zero(bytes & kHighBits) / 8;
    }
    std::memcpy(&into[written], &bytes, sizeof bytes);
    written += made;
    rest.remove_prefix(taken);
  }
  text = rest;
  return written;
}

}  // namespace raw_fdw
