#pragma once

#include <functional>
#include <vector>

#include "engine/aggregate/group_table.h"
#include "engine/aggregate/plan.h"

namespace raw_fdw {

/// The tables that a plan needs. The first has its groups. Each of the others serves a
/// CountDistinct: it groups by the keys and the argument, and its groups are what is counted.
struct AggregationLayout {
  AggregationLayout(const AggregationPlan& plan, Simd simd);

  /// Adds a batch to each table, which `table_at` gives by its index.
  void add(const RowBatch& batch, const std::function<GroupTable&(size_t)>& table_at,
           Buffer<uint8_t>& scratch) const;

  std::vector<TableLayout> tables;
  std::vector<size_t> distinct_measures;  ///< For the tables from the second on.
};

}  // namespace raw_fdw
