#pragma once

#include <vector>

#include "engine/sort/top_rows.h"
#include "pg/compiler/compiler.h"

namespace raw_fdw::pg {

/// How a plan sorts. Each List has an element for each key. The keys themselves are the first of
/// the plan node's own expressions, where PostgreSQL adjusts them.
struct SortOrder {
  List* operators = NIL;    ///< OIDs
  List* collations = NIL;   ///< OIDs
  List* nulls_first = NIL;  ///< Integers

  int size() const { return list_length(operators); }
  void add(Oid op, Oid collation, bool has_nulls_first);

  List* encode() const;
  static SortOrder decode(const List* encoded);

  /// Compiles the keys, which are the first elements of `expressions`. Stops before the first key
  /// that vectors cannot order.
  std::vector<SortKey> compile(const List* expressions, Compiler& compiler) const;
};

/// Whether the query returns only the first rows of its ORDER BY, has a limit that is known when it
/// starts, and can do without the other rows once it has computed their groups and windows.
bool has_top_rows_limit(const PlannerInfo* root);

/// Appends the expressions of LIMIT and of any OFFSET.
List* append_limit(List* expressions, const Query& query);

}  // namespace raw_fdw::pg
