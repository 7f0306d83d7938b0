#pragma once

#include <optional>

#include "pg/compat/postgres.h"
#include "pg/planner/sort_order.h"
#include "scan/request.h"

namespace raw_fdw::pg {

/// What the planner tells the executor, as the fdw_private of a path and its plan. A cached plan
/// outlives the file and its indexes, so no answer may depend on what the plan says about them.
///
/// Expressions go where PostgreSQL adjusts them for the final plan:
///
/// | kind       | fdw_recheck_quals | fdw_exprs                    | fdw_scan_tlist   |
/// |------------|-------------------|------------------------------|------------------|
/// | Rows       | pushed clauses    |                              |                  |
/// | Sorted     | pushed clauses    | sort keys, any LIMIT, OFFSET |                  |
/// | Aggregates |                   | see GroupingPlan             | see GroupingPlan |
struct ScanPlan {
  enum class Kind { Rows, Sorted, Aggregates };

  Kind kind = Kind::Rows;
  Oid relation = InvalidOid;
  int listing_ticket = 0;  ///< See PlannedListing.
  int table_rows = 0;      ///< An estimate of all rows, or INT_MAX if they are more.
  /// An integer List of the attributes that PostgreSQL needs from the scan.
  List* attributes = NIL;

  /// An integer List of positions in the plan's qual. The clauses at these positions may be tested
  /// before a file is read.
  List* early_quals = NIL;

  /// The column whose index the planner expects the scan to use.
  std::optional<uint32_t> index_column{};
  /// Whether the scan is expected to read the rows in the order of that index.
  bool ordered = false;
  std::optional<IndexWish> wish{};

  SortOrder order{};  ///< For a Sorted plan.
  /// Set only in a Sorted path, where it holds the future plan's fdw_exprs.
  List* expressions = NIL;

  /// For an Aggregates plan, the scan's clauses. They cannot be among the plan's own expressions,
  /// which may refer only to the plan's outputs and not to the table's columns.
  List* clauses = NIL;
  List* grouping = NIL;  ///< For an Aggregates plan, an encoded GroupingPlan.

  List* encode() const;
  static ScanPlan decode(const List* encoded);
};

}  // namespace raw_fdw::pg
