#pragma once

#include <optional>
#include <vector>

#include "pg/planner/table_info.h"

namespace raw_fdw::pg {

/// A way to get the rows that pass the pushed clauses. The executor chooses for itself; this is the
/// planner's forecast.
struct Access {
  Cost cost = 0;
  std::optional<uint32_t> index_column{};
};

/// The pushed clauses that test one column for values.
struct IndexCondition {
  IndexKey key;  ///< Of the index that would serve them best.
  bool points = false;
  List* restrictions = NIL;
};

/// The costs of the ways to read a raw table for one query.
class AccessCosts {
 public:
  /// `expressions` are what is needed of the rows.
  AccessCosts(PlannerInfo* root, RelOptInfo* rel, List* expressions);

  Cost scan() const { return scan_; }

  /// With the indexes that there are or, in a correlated subquery, soon will be. `joins` are
  /// further RestrictInfos, of pushable_joins().
  Access cheapest(const List* joins = NIL) const;

  /// Of `restrictions`, which are pushed.
  std::vector<IndexCondition> conditions(const List* restrictions) const;

  /// With a finished index, whether there is one or not.
  Cost by_index(const IndexCondition& condition) const;
  /// For reading the first `share` of the rows in a column's order.
  Cost in_order(uint32_t column, double share) const;

  /// Whether the query may use an index on the column, or work towards one.
  bool may_index(uint32_t column) const;
  /// Whether this is a correlated subquery, whose runs would soon index the column by probing it.
  bool expects_index(uint32_t column) const;

 private:
  Access cheapest_now(const List* joins) const;
  double rows_passing(const IndexCondition& condition) const;
  Cost for_candidates(double rows) const;

  PlannerInfo* root_;
  RelOptInfo* rel_;
  const TableInfo& table_;
  List* expressions_;
  Cost scan_;
};

/// The share of the rows of `rel` that pass a List of RestrictInfos, with the values of other
/// relations as parameters. PostgreSQL then sees two bounds on a column as one narrow range. As
/// join conditions, each would pass a third of the rows.
double selectivity_in_scan(PlannerInfo* root, RelOptInfo* rel, const List* restrictions);

/// A wish for an index with which the query would cost `with`, if that is far below `without`.
std::optional<IndexWish> wish_for(IndexKey key, bool points, Cost with, Cost without);

/// Those of a List of join RestrictInfos that can be pushed once the other relations' values are
/// parameters.
List* pushable_joins(RelOptInfo* rel, const List* restrictions);

}  // namespace raw_fdw::pg
