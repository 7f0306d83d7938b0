#pragma once

#include <cstdint>
#include <span>

#include "base/simd.h"
#include "column/segment.h"
#include "column/value_set.h"

namespace raw_fdw {

/// Writes a bit per row, set if the row's value is in `set`. The bits of NULL and deferred rows,
/// and those past the last row, are meaningless.
void match_values(const ValueSet& set, const Segment& segment, uint64_t* bitmap, Simd simd);

/// Like the function above, but with one bit for each of `rows`.
void match_values(const ValueSet& set, const Segment& segment, std::span<const RowIndex> rows,
                  uint64_t* bitmap);

}  // namespace raw_fdw
