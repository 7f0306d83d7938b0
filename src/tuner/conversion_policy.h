#pragma once

// How a scan gets a column that is not cached: whole, so that it can be cached, or only for the
// rows that pass the filter; and from the file or from the native tables.

#include <algorithm>
#include <cstdint>

#include "base/stopwatch.h"

namespace raw_fdw {

/// The cost of fetching `rows` scattered rows, in units of one row decoded in bulk.
constexpr uint32_t fetch_cost(uint32_t rows) { return rows * 64; }

/// The same in a columnar file, for rows that lie within `span` rows. Even one row costs inflating
/// its page, which is often half of the work on all `chunk_rows`.
constexpr uint32_t columnar_fetch_cost(uint32_t rows, uint32_t span, uint32_t chunk_rows) {
  return (chunk_rows + 1) / 2 + std::min(fetch_cost(rows), 2 * span);
}

/// Whether to convert only the rows that a query needs. Parts of a chunk are converted until they
/// have together cost as much as converting the whole chunk would.
constexpr bool should_convert_part(uint32_t cost, uint32_t whole_cost, uint32_t fetch_cost_so_far) {
  return uint64_t{fetch_cost_so_far} + cost < whole_cost;
}

/// Whether to do a *merge read*: to take a column from the native tables although the chunk is read
/// from the file for another column. A negative `parse` means unknown, and parsing is then assumed
/// to be slower.
constexpr bool should_merge_read(Nanos native_read, Nanos parse) {
  return parse < 0 || native_read < parse;
}

/// Whether to decode the filter's columns alone, given how many rows have passed it so far.
/// Fetching the other columns afterwards costs a second read, so it takes a clear margin and some
/// evidence.
constexpr bool should_filter_first(uint64_t rows_examined, uint64_t rows_passed) {
  constexpr uint64_t kMinRowsExamined = 4096;
  return rows_examined >= kMinRowsExamined && 4 * rows_passed * fetch_cost(1) < rows_examined;
}

}  // namespace raw_fdw
