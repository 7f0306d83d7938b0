#pragma once

#include <cstdint>
#include <span>

namespace raw_fdw {

/// What an index holds for a row: the code of its value in the high bits, and its row id in the low
/// bits. No two entries are equal, and an index method only has to sort them as numbers.
using Entry = uint64_t;

/// The low half of an entry. It holds the row id: the position of the row's chunk in the index, and
/// the row's index in that chunk. Bits of the code may lie above those.
using RowId = uint32_t;

struct EntryRange {
  Entry first = 0;
  Entry last = 0;  ///< Inclusive.

  bool contains(EntryRange other) const { return first <= other.first && other.last <= last; }
};

/// Ascending and disjoint.
using EntryRanges = std::span<const EntryRange>;

}  // namespace raw_fdw
