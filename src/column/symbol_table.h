#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace raw_fdw {

/// The strings of one to eight bytes that the one-byte codes of a compressed text stand for, as in
/// FSST. It has no pointers.
///
/// FSST reserves a code to escape bytes that have no symbol. Here every byte of the text has one,
/// so decoding has no branches, and any sequence of codes is valid.
struct SymbolTable {
  static constexpr size_t kCodes = 256;
  static constexpr size_t kLongest = 8;

  std::array<uint64_t, kCodes> symbols{};  ///< The bytes as they lie in memory, and then zeros.
  std::array<uint8_t, kCodes> lengths{};

  size_t decoded_size(std::span<const uint8_t> codes) const;

  /// Writes the text of `codes` to `out`, and returns its end. Also overwrites up to kLongest - 1
  /// bytes after the end.
  char* decode(std::span<const uint8_t> codes, char* out) const;

  /// Like decode(), but writes nothing after the end.
  char* decode_exactly(std::span<const uint8_t> codes, char* out) const;
};

}  // namespace raw_fdw
