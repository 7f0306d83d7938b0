#include "pg/planner/access.h"

#include "engine/expression/program.h"
#include "pg/api/guard.h"
#include "pg/compiler/clause.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

// The costs of the steps of an index lookup, in units of cpu_operator_cost or seq_page_cost. They
// come from the steps' times relative to a heap scan.
constexpr double kLookupOperators = 100;   // To start a pass and descend the tree.
constexpr double kCandidateOperators = 1;  // To put a row into the file's order.
constexpr double kGatherOperators = 0.5;   // To get a row's value of a cached column.
constexpr double kDeferredOperators = 10;  // To have PostgreSQL convert and test a deferred value.
constexpr double kFetchPages = 0.5;        // To get a row's values from the file.

Node* replace_outer_vars(Node* node, Index* varno) {
  if (node == nullptr) return node;
  if (const auto* placeholder = NODE_IF(PlaceHolderVar, node)) {
    if (bms_is_member(static_cast<int>(*varno), placeholder->phrels)) return node;
  } else if (const auto* var = NODE_IF(Var, node)) {
    if (static_cast<Index>(var->varno) == *varno) return node;
  } else {
    return mutate_expression(node, replace_outer_vars, varno);
  }
  Param* parameter = makeNode(Param);
  parameter->paramkind = PARAM_EXEC;
  parameter->paramtype = exprType(node);
  parameter->paramtypmod = exprTypmod(node);
  parameter->paramcollid = exprCollation(node);
  return as_node(parameter);
}

/// Returns a clause as the scan of `rel` will get it, with parameters in place of other relations'
/// values. The parameters have no numbers.
Expr* clause_in_scan(const RestrictInfo* restriction, RelOptInfo* rel) {
  if (bms_is_subset(restriction->clause_relids, rel->relids)) return restriction->clause;
  return reinterpret_cast<Expr*>(
      call(replace_outer_vars, as_node(restriction->clause), &rel->relid));
}

/// Returns a test that represents `clause`, if an index could serve the clause. For an AND or OR of
/// tests of one column, the result is an equality only if all the tests are.
std::optional<ColumnTest> indexable_test(Expr* clause, const Definition& table) {
  const auto* junction = NODE_IF(BoolExpr, clause);
  if (junction == nullptr || junction->boolop == NOT_EXPR) {
    const std::optional<ColumnTest> test = as_column_test(clause, table);
    return test && test->op != ColumnTest::Operator::IsNull ? test : std::nullopt;
  }
  call(check_stack_depth);
  std::optional<ColumnTest> all;
  for (Expr* term : Items<Expr>(junction->args)) {
    const std::optional<ColumnTest> test = indexable_test(term, table);
    if (!test || (all && all->column != test->column)) return std::nullopt;
    if (!all || test->orderings != kEqual) all = test;
  }
  return all;
}

/// Whether `node` has a parameter that an outer query sets for each of its rows.
bool is_correlated(Node* node, PlannerInfo* root) {
  const auto* parameter = NODE_IF(Param, node);
  if (parameter == nullptr) return node != nullptr && walk_expression(node, is_correlated, root);
  for (const PlannerInfo* outer = root->parent_root; outer != nullptr; outer = outer->parent_root) {
    for (const PlannerParamItem* item : Items<PlannerParamItem>(outer->plan_params)) {
      if (parameter->paramkind == PARAM_EXEC && item->paramId == parameter->paramid) return true;
    }
  }
  return false;
}

/// The cost of finding `rows` rows in an index, and gathering their values of `columns` cached
/// columns.
Cost lookup_cost(double rows, size_t columns) {
  const double operators = kCandidateOperators + kGatherOperators * static_cast<double>(columns);
  return (kLookupOperators + rows * operators) * cpu_operator_cost;
}

}  // namespace

bool is_correlated_subquery(const PlannerInfo* root) {
  // An outer query has plan_params while a subquery that reads its columns is being planned.
  while ((root = root->parent_root) != nullptr) {
    if (root->plan_params != NIL) return true;
  }
  return false;
}

double selectivity_in_scan(PlannerInfo* root, RelOptInfo* rel, const List* restrictions) {
  List* clauses = NIL;
  for (RestrictInfo* restriction : Items<RestrictInfo>(restrictions)) {
    // An unchanged clause is passed as its RestrictInfo, which remembers its selectivity.
    Expr* clause = clause_in_scan(restriction, rel);
    clauses = call(lappend, clauses,
                   clause == restriction->clause ? as_node(restriction) : as_node(clause));
  }
  return call(clauselist_selectivity, root, clauses, static_cast<int>(rel->relid), JOIN_INNER,
              nullptr);
}

AccessCosts::AccessCosts(PlannerInfo* root, RelOptInfo* rel, List* expressions)
    : root_(root),
      rel_(rel),
      table_(*TableInfo::of(rel)),
      expressions_(expressions),
      scan_(table_.scan_cost(root, rel, expressions)) {}

bool AccessCosts::may_index(uint32_t column) const {
  const Table& table = table_.definition.table;
  return table_.uses_indexes &&
         table.index_method(table.source_column(column)) != IndexMethod::None;
}

std::vector<IndexCondition> AccessCosts::conditions(const List* restrictions) const {
  std::vector<IndexCondition> found;
  for (RestrictInfo* restriction : Items<RestrictInfo>(restrictions)) {
    const std::optional<ColumnTest> test =
        indexable_test(clause_in_scan(restriction, rel_), table_.definition);
    if (!test) continue;
    auto condition = std::find_if(found.begin(), found.end(), [&](const IndexCondition& other) {
      return other.key.column == test->column;
    });
    if (condition == found.end()) condition = found.insert(condition, {.key = {test->column}});
    condition->restrictions = call(lappend, condition->restrictions, restriction);
    condition->points |= test->orderings == kEqual;
    if (condition->points && !has_keys(test->kind)) condition->key.keying = Keying::Hashed;
  }
  return found;
}

double AccessCosts::rows_passing(const IndexCondition& condition) const {
  // Estimating selectivity is a large part of planning a lookup, so the table's estimate is reused.
  if (call(equal, condition.restrictions, table_.pushed_restrictions)) return table_.pushed_rows;
  return rel_->tuples * selectivity_in_scan(root_, rel_, condition.restrictions);
}

Cost AccessCosts::fetch_cost(double rows) const {
  const std::vector<uint32_t> columns = table_.columns_of(rel_, expressions_);
  double from_file = 0;
  for (const uint32_t column : columns) {
    from_file = std::max(from_file, 1 - table_.cached_share(column));
  }
  return lookup_cost(rows, columns.size()) +
         std::min(scan_, rows * from_file * kFetchPages * seq_page_cost);
}

Cost AccessCosts::by_index(const IndexCondition& condition) const {
  return fetch_cost(rows_passing(condition));
}

Cost AccessCosts::in_order(uint32_t column, double share) const {
  double rows = rel_->tuples;
  for (const IndexCondition& condition : conditions(table_.pushed_restrictions)) {
    if (condition.key.column == column) rows = rows_passing(condition);
  }
  return fetch_cost(rows * share);
}

bool AccessCosts::expects_index(uint32_t column) const {
  return is_correlated_subquery(root_) && may_index(column) && table_.could_hold_index();
}

AccessChoice AccessCosts::cheapest(const List* joins) const {
  AccessChoice best = cheapest_now(joins);
  if (root_->parent_root == nullptr) return best;
  // A correlated subquery runs for each outer row, but reads the file only once and soon has an
  // index. Charging every run the cost of the first would distort the plan, and trigger JIT
  // compilation.
  std::vector<IndexCondition> probes = conditions(joins);
  for (const IndexCondition& condition : conditions(table_.pushed_restrictions)) {
    List* clauses = call(extract_actual_clauses, condition.restrictions, false);
    if (call(is_correlated, as_node(clauses), root_)) probes.push_back(condition);
  }
  for (const IndexCondition& probe : probes) {
    if (expects_index(probe.key.column)) {
      best.cost = std::min(best.cost, lookup_cost(rows_passing(probe),
                                                  table_.columns_of(rel_, expressions_).size()));
    }
    best.cost += table_.deferred_rows(probe.key.column) * kDeferredOperators * cpu_operator_cost;
  }
  return best;
}

AccessChoice AccessCosts::cheapest_now(const List* joins) const {
  AccessChoice best{scan_};
  if (joins != NIL) {
    QualCost tests;
    call(cost_qual_eval, &tests, const_cast<List*>(joins), root_);
    best.cost += rel_->tuples * tests.per_tuple * kVectorCostFactor;
  }
  if (table_.indexes.empty()) return best;
  const Cost scan = best.cost;
  for (const IndexCondition& condition :
       conditions(call(list_concat_copy, table_.pushed_restrictions, joins))) {
    for (const TableInfo::KnownIndex& index : table_.indexes) {
      if (index.key.column != condition.key.column ||
          (index.key.keying == Keying::Hashed && !condition.points)) {
        continue;
      }
      // An unfinished index still has unsorted pieces, which a lookup must search.
      constexpr double kUnsortedShare = 0.25;
      const Cost cost =
          index.coverage * (by_index(condition) + (1 - index.progress) * kUnsortedShare * scan) +
          (1 - index.coverage) * scan;
      // The executor takes an index for a few rows, however small the file.
      constexpr double kFewRows = 64;
      const bool few = index.progress == 1 && rows_passing(condition) <= kFewRows;
      if (cost < best.cost || (few && !best.index_column)) {
        best = {std::min(cost, best.cost), index.key.column};
      }
    }
  }
  return best;
}

std::optional<IndexWish> wish_for(IndexKey key, bool points, Cost with, Cost without) {
  if (2 * with > without) return std::nullopt;
  return IndexWish{key, points, 1 - with / without};
}

List* pushable_joins(RelOptInfo* rel, const List* restrictions) {
  List* pushable = NIL;
  for (RestrictInfo* restriction : Items<RestrictInfo>(restrictions)) {
    if (!pushdown_enabled() || restriction->pseudoconstant ||
        !restriction_is_securely_promotable(restriction, rel)) {
      continue;
    }
    Expr* clause = clause_in_scan(restriction, rel);
    const Definition& table = TableInfo::of(rel)->definition;
    if (indexable_test(clause, table) && pushability(clause, table) == Pushability::ColumnTests) {
      pushable = call(lappend, pushable, restriction);
    }
  }
  return pushable;
}

}  // namespace raw_fdw::pg
