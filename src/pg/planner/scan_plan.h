#pragma once

#include "pg/postgres.h"

namespace raw_fdw::pg {

/// What the planner tells the executor, as the fdw_private of a path and its plan. Nothing in it
/// depends on the file, which a cached plan outlives.
///
/// Expressions go where PostgreSQL adjusts them for the final plan:
///
///   kind        fdw_recheck_quals  fdw_exprs                  fdw_scan_tlist
///   Rows        pushed clauses
///   TopRows     pushed clauses     sort keys, LIMIT, OFFSET
///   Aggregates                     all scan constants         grouping keys, then Aggrefs
struct ScanPlan {
  enum class Kind { Rows, TopRows, Aggregates };

  Kind kind = Kind::Rows;
  Oid relation = InvalidOid;
  /// Integers: the attributes that PostgreSQL needs from the scan.
  List* attributes = NIL;

  // Of TopRows, for each key.
  List* sort_operators = NIL;  ///< OIDs
  List* collations = NIL;      ///< OIDs
  List* nulls_first = NIL;     ///< Integers

  /// Of Aggregates. They cannot be among the plan's own expressions, whose columns are its outputs.
  List* clauses = NIL;
  int key_count = 0;

  /// In a path only: its plan's fdw_exprs or fdw_scan_tlist.
  List* expressions = NIL;

  List* encode() const;
  static ScanPlan decode(const List* encoded);
};

}  // namespace raw_fdw::pg
