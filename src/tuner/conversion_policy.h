#pragma once

// Whether a column that a query only outputs is converted whole, and so can be cached, or only for
// the rows that pass the filter.

#include <cstdint>

namespace raw_fdw {

/// The cost of fetching `rows` scattered rows, in rows decoded in bulk.
constexpr uint32_t fetch_cost(uint32_t rows) { return rows * 64; }

/// Rent or buy: rows are fetched until that has cost as much as converting the whole chunk would.
constexpr bool should_fetch_rows(uint32_t wanted_rows, uint32_t chunk_rows, uint32_t rent_paid) {
  return uint64_t{rent_paid} + fetch_cost(wanted_rows) < chunk_rows;
}

/// Whether to decode the filter's columns alone, given how many rows have passed it so far. Coming
/// back for the others costs a second read, so it takes a clear margin and some evidence.
constexpr bool should_filter_first(uint64_t rows_examined, uint64_t rows_passed) {
  constexpr uint64_t kEvidence = 4096;
  return rows_examined >= kEvidence && 4 * rows_passed * fetch_cost(1) < rows_examined;
}

}  // namespace raw_fdw
