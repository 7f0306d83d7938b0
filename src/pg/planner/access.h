#pragma once

#include <optional>
#include <vector>

#include "pg/planner/table_info.h"

namespace raw_fdw::pg {

/// The planner's forecast of how a scan will get the rows that pass the pushed clauses: through an
/// index or without one. The executor makes its own choice.
struct AccessChoice {
  Cost cost = 0;
  std::optional<uint32_t> index_column{};
};

/// The pushed clauses that test one column for values.
struct IndexCondition {
  IndexKey key;  ///< The index that would serve the clauses best.
  /// Whether any of the clauses tests for equality.
  bool points = false;
  List* restrictions = NIL;
};

/// The costs of the ways to read a raw table for one query.
class AccessCosts {
 public:
  /// `expressions` are what the query needs from each row.
  AccessCosts(PlannerInfo* root, RelOptInfo* rel, List* expressions);

  Cost scan() const { return scan_; }

  /// Returns the cheapest access with the existing indexes or, in a correlated subquery, with those
  /// that will soon exist. `joins` are further RestrictInfos, from pushable_joins().
  AccessChoice cheapest(const List* joins = NIL) const;

  /// Groups by column those of the pushed RestrictInfos that an index could serve.
  std::vector<IndexCondition> conditions(const List* restrictions) const;

  /// The cost of a lookup in a finished index, whether or not that index exists.
  Cost by_index(const IndexCondition& condition) const;
  /// The cost of reading the first `share` of the rows in a column's order, through an index.
  Cost in_order(uint32_t column, double share) const;

  /// Whether the query may use an index on the column, or work towards one.
  bool may_index(uint32_t column) const;
  /// Whether this is a correlated subquery, whose runs would soon index the column by probing it.
  bool expects_index(uint32_t column) const;

 private:
  AccessChoice cheapest_now(const List* joins) const;
  double rows_passing(const IndexCondition& condition) const;
  Cost fetch_cost(double rows) const;

  PlannerInfo* root_;
  RelOptInfo* rel_;
  const TableInfo& table_;
  List* expressions_;
  Cost scan_;
};

/// Whether the query that is being planned runs once for each row of an outer query.
bool is_correlated_subquery(const PlannerInfo* root);

/// Returns the share of the rows of `rel` that pass a List of RestrictInfos. The values of other
/// relations are treated as parameters, so that PostgreSQL sees two bounds on a column as one
/// narrow range. As join conditions, each bound would be estimated to pass a third of the rows.
double selectivity_in_scan(PlannerInfo* root, RelOptInfo* rel, const List* restrictions);

/// Returns a wish for an index if the query's cost `with` the index is at most half of its cost
/// `without`.
std::optional<IndexWish> wish_for(IndexKey key, bool points, Cost with, Cost without);

/// Returns the join RestrictInfos that can be pushed down once the other relations' values are
/// parameters.
List* pushable_joins(RelOptInfo* rel, const List* restrictions);

}  // namespace raw_fdw::pg
