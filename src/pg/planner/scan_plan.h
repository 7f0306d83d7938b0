#pragma once

#include <optional>

#include "pg/api/postgres.h"
#include "scan/request.h"

namespace raw_fdw::pg {

/// What the planner tells the executor, as the fdw_private of a path and its plan. A cached plan
/// outlives the file and its indexes, so no answer may depend on what it says of those.
///
/// Expressions go where PostgreSQL adjusts them for the final plan:
///
///   kind        fdw_recheck_quals  fdw_exprs                  fdw_scan_tlist
///   Rows        pushed clauses
///   Sorted      pushed clauses     sort keys, any LIMIT, OFFSET
///   Aggregates                     all scan constants         grouping keys, then Aggrefs
struct ScanPlan {
  enum class Kind { Rows, Sorted, Aggregates };

  Kind kind = Kind::Rows;
  Oid relation = InvalidOid;
  /// Integers: the attributes that PostgreSQL needs from the scan.
  List* attributes = NIL;

  /// Integers: the positions of those of the plan's own quals that may be tested before a file is
  /// read.
  List* early_quals = NIL;

  /// The index that the planner expects to be used, and whether for its order.
  std::optional<uint32_t> index_column{};
  bool ordered = false;
  std::optional<IndexWish> wish{};

  // Of Sorted, for each key.
  List* sort_operators = NIL;  ///< OIDs
  List* collations = NIL;      ///< OIDs
  List* nulls_first = NIL;     ///< Integers

  /// Of Aggregates. They cannot be among the plan's own expressions, whose columns are its outputs.
  List* clauses = NIL;
  int key_count = 0;

  /// In a path only. Of Sorted, its plan's fdw_exprs; of Aggregates, two Lists: the outputs and
  /// HAVING.
  List* expressions = NIL;

  List* encode() const;
  static ScanPlan decode(const List* encoded);
};

}  // namespace raw_fdw::pg
