#pragma once

// The planner's statistics of columnar files, from what their outlines state.

#include "estimate/table_sample.h"

namespace raw_fdw {

/// Computes statistics for `columns`, of which none is virtual. The outlines give the share of
/// NULLs and the spread of numbers and times. They lack the distinct and the common values, so if
/// `reads_rows`, those come from a few thousand rows. Unreadable files are skipped.
std::vector<ColumnStatistics> stated_statistics(const Table& table, const TableExtent& extent,
                                                std::span<const uint32_t> columns, bool reads_rows,
                                                const DecoderSettings& settings,
                                                const Cancellation& cancellation);

}  // namespace raw_fdw
