#include "column/symbol_table.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "base/bits.h"

namespace raw_fdw {

size_t SymbolTable::decoded_size(std::span<const uint8_t> codes) const {
  size_t size = 0;
#pragma GCC unroll 8
  for (const uint8_t code : codes) size += lengths[code];
  return size;
}

char* SymbolTable::decode(std::span<const uint8_t> codes, char* out) const {
  // A group's loads all precede its stores, which might alias them. That saves a quarter.
  constexpr size_t kGroup = 8;
  for (; codes.size() >= kGroup; codes = codes.subspan(kGroup)) {
    std::array<uint64_t, kGroup> words;
    std::array<size_t, kGroup> sizes;
#pragma GCC unroll 16
    for (size_t i = 0; i < kGroup; ++i) {
      words[i] = symbols[codes[i]];
      sizes[i] = lengths[codes[i]];
    }
#pragma GCC unroll 16
    for (size_t i = 0; i < kGroup; ++i) store(std::exchange(out, out + sizes[i]), words[i]);
  }
  for (const size_t code : codes) {
    store(out, symbols[code]);
    out += lengths[code];
  }
  return out;
}

char* SymbolTable::decode_exactly(std::span<const uint8_t> codes, char* out) const {
  const size_t last = std::min(codes.size(), kLongest - 1);
  out = decode(codes.first(codes.size() - last), out);
  for (const uint8_t code : codes.last(last)) {
    std::memcpy(out, &symbols[code], lengths[code]);
    out += lengths[code];
  }
  return out;
}

}  // namespace raw_fdw
