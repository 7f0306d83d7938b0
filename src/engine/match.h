#pragma once

#include <cstdint>
#include <span>

#include "base/simd.h"
#include "column/segment.h"
#include "column/value_set.h"

namespace raw_fdw {

/// Writes a bit per row. Those of rows without a value, and past the last row, mean nothing.
void match_values(const ValueSet& set, const Segment& segment, uint64_t* bitmap, Simd simd);

/// The same with a bit for each of `rows`.
void match_values(const ValueSet& set, const Segment& segment, std::span<const RowIndex> rows,
                  uint64_t* bitmap);

}  // namespace raw_fdw
