#pragma once

#include <cstddef>
#include <cstdint>

#include "base/bits.h"
#include "column/types.h"

namespace raw_fdw {

/// Returns a word whose eight bytes all equal `byte`.
constexpr uint64_t repeat_byte(uint8_t byte) { return 0x0101010101010101U * byte; }

/// Whether each byte of `word` is at most 9.
constexpr bool all_digit_values(uint64_t word) {
  return ((word | (word + repeat_byte(0x76))) & repeat_byte(0x80)) == 0;
}

/// Reads one to eight digits without a branch on their number. Eight bytes must be readable.
inline bool parse_few_digits(const char* text, size_t count, int64_t& value) {
  // The shift drops what follows the digits and brings in leading zeros.
  uint64_t word = (load<uint64_t>(text) ^ repeat_byte('0')) << (64 - 8 * count);
  const bool valid = all_digit_values(word);
  word = ((word * (10 * 0x100 + 1)) >> 8) & 0x00FF00FF00FF00FF;
  word = ((word * (100 * 0x10000 + 1)) >> 16) & 0x0000FFFF0000FFFF;
  value = static_cast<int64_t>((word * (10000 * 0x100000000 + 1)) >> 32);
  return valid;
}

/// Reads one to kMaxDigits digits, and fails on any other count.
inline bool parse_digits(const char* text, size_t count, int64_t& value) {
  if (count - 1 < 8) [[likely]] {
    return parse_few_digits(text, count, value);
  }
  if (count - 1 >= kMaxDigits) return false;
  size_t done = (count - 1) % 8 + 1;
  if (!parse_few_digits(text, done, value)) return false;
  for (; done < count; done += 8) {
    int64_t group = 0;
    if (!parse_few_digits(text + done, 8, group)) return false;
    value = value * kPowersOfTen[8] + group;
  }
  return true;
}

}  // namespace raw_fdw
