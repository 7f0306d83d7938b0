#pragma once

#include <cstdint>
#include <span>

namespace raw_fdw {

/// What an index holds for a row: the code of its value in the high bits, and the row's place in
/// the low ones. So no two are equal, and sorting them as numbers is all that a method must do.
using Entry = uint64_t;

/// The low half of an entry, which holds the row's place.
using Place = uint32_t;

struct EntryRange {
  Entry first = 0;
  Entry last = 0;  ///< Included.

  bool contains(EntryRange other) const { return first <= other.first && other.last <= last; }
};

/// Ascending, and apart.
using EntryRanges = std::span<const EntryRange>;

}  // namespace raw_fdw
