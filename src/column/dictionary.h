#pragma once

#include <cstdint>

#include "base/buffer.h"
#include "column/string_buffer.h"

namespace raw_fdw {

/// Replaces repeated strings by codes. Reusable.
class DictionaryEncoder {
 public:
  /// Call clear() first. Returns false, possibly early, if the strings repeat too little for a
  /// dictionary to save space.
  bool encode(const StringBuffer& strings);
  /// The same for rows that are codes into `entries`, which need not be distinct.
  bool encode_coded(const StringBuffer& entries, std::span<const uint16_t> codes);
  static bool is_worthwhile(size_t entries, size_t rows);

  void clear() { entries_.clear(); }

  /// The distinct strings, in order of first appearance.
  const StringBuffer& entries() const { return entries_; }
  const Buffer<uint16_t>& codes() const { return codes_; }

 private:
  /// A string of at most 16 bytes itself, or the hash of a longer one.
  struct Fingerprint {
    uint64_t head;
    uint64_t tail;
    uint32_t size;
  };

  static Fingerprint fingerprint(std::string_view text);
  /// Gives up early if so many of the first strings are distinct as `trial_entries`.
  bool encode(const StringBuffer& strings, size_t max_entries, size_t trial_entries);

  Buffer<uint16_t> slots_;  ///< Open addressing: a code plus one, or 0.
  Buffer<Fingerprint> fingerprints_;
  Buffer<uint32_t> first_rows_;  ///< Of each entry.
  StringBuffer entries_;
  Buffer<uint16_t> codes_;
};

}  // namespace raw_fdw
