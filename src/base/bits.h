#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>

namespace raw_fdw {

static_assert(std::endian::native == std::endian::little, "the parsers and bitmaps assume it");

using Int128 = __int128;

/// Reads a T from an address of any alignment.
template <typename T>
T load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

/// Writes a T to an address of any alignment.
template <typename T>
void store(void* to, T value) {
  std::memcpy(to, &value, sizeof value);
}

constexpr size_t round_up(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }

/// The number of 64-bit words in a bitmap of `bits` bits.
constexpr size_t words_for(size_t bits) { return (bits + 63) / 64; }

/// A word with the lowest `count` bits set; `count` is below 64.
constexpr uint64_t low_bits(size_t count) { return (uint64_t{1} << count) - 1; }

inline bool test_bit(const uint64_t* bitmap, size_t index) {
  return ((bitmap[index / 64] >> (index % 64)) & 1) != 0;
}

inline void set_bit(uint64_t* bitmap, size_t index) {
  bitmap[index / 64] |= uint64_t{1} << (index % 64);
}

inline void assign_bit(uint64_t* bitmap, size_t index, bool value) {
  bitmap[index / 64] &= ~(uint64_t{1} << (index % 64));
  if (value) set_bit(bitmap, index);
}

}  // namespace raw_fdw
