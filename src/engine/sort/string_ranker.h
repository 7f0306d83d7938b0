#pragma once

#include <span>
#include <string_view>

#include "base/cancellation.h"
#include "engine/collation.h"
#include "engine/hash_index.h"
#include "engine/vector.h"
#include "index/kernels.h"

namespace raw_fdw {

/// Replaces strings by small numbers in the same order. Each distinct string is sorted only once,
/// which matters most under a collation.
class StringRanker {
 public:
  /// Numbers the distinct strings among `rows` of `values`, from 0 and in no order. Sets
  /// codes[row] for each, and returns how many there are.
  size_t number(const Vector& values, std::span<const uint32_t> rows, uint64_t* codes,
                const Cancellation& cancellation);

  /// Returns the rank of each of those numbers.
  std::span<const uint32_t> rank(const Collation* collation, const Cancellation& cancellation);

 private:
  static constexpr unsigned kNumberBits = 24;

  std::string_view string_of(uint64_t entry) const {
    return strings_[entry & low_bits(kNumberBits)];
  }
  uint32_t find_or_add(std::string_view text);
  void sort_bytewise(const Cancellation& cancellation);
  size_t common_prefix(std::span<const uint64_t> entries, size_t known) const;

  HashIndex index_;
  Buffer<std::string_view> strings_;
  Buffer<uint64_t> hashes_;
  Buffer<uint32_t> numbers_by_code_;  ///< Plus 1, for the entries of a dictionary.
  Buffer<uint64_t> entries_;          ///< A few bytes of a string, above its number.
  Buffer<uint32_t> ranks_;
  EntrySorter sorter_;
};

}  // namespace raw_fdw
