#pragma once

#include <atomic>
#include <cstdint>

#include "index/entry.h"

namespace raw_fdw::transitive {

/// Says which entries are to be deleted: those within a range whose chunk has its flag set.
struct DeletionFilter {
  EntryRange within;
  /// A flag for each chunk, at index `entry >> shift & mask`. Other threads may set more flags
  /// during a sweep.
  uint8_t* flags = nullptr;
  unsigned shift = 0;
  Entry mask = 0;

  bool operator()(Entry entry) const {
    return entry - within.first <= within.last - within.first &&
           std::atomic_ref(flags[entry >> shift & mask]).load(std::memory_order_relaxed) != 0;
  }
};

}  // namespace raw_fdw::transitive
