#include "pg/planner/sorted_path.h"

#include "pg/api/guard.h"
#include "pg/compat/paths.h"
#include "pg/compiler/compiler.h"
#include "pg/compiler/derivations.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/scan_path.h"
#include "pg/planner/sort_order.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

/// The logarithm of about the largest batch that is sorted at once when rows are read in an index's
/// order.
constexpr double kBatchRowsLog2 = 14;

/// Whether the query returns the first rows of `rel`, or of a parent of it, in its ORDER BY.
bool wants_top_rows(PlannerInfo* root, const RelOptInfo* rel) {
  const Query& query = *root->parse;
  return has_top_rows_limit(root) && query.groupClause == NIL && query.groupingSets == NIL &&
         !query.hasAggs && !query.hasWindowFuncs && !root->hasHavingQual &&
         query.distinctClause == NIL && rel->lateral_relids == nullptr &&
         bms_equal(root->all_baserels, IS_OTHER_REL(rel) ? rel->top_parent_relids : rel->relids);
}

const Expr* without_relabeling(const Expr* expression) {
  while (const auto* relabel = NODE_IF(RelabelType, expression)) expression = relabel->arg;
  return expression;
}

/// Adds a key to `plan`, if it can be evaluated in the scan.
bool add_sort_key(const PathKey& key, const RelOptInfo* rel, bool only_column, ScanPlan& plan) {
  if (key.pk_eclass->ec_has_volatile) return false;
  for (const auto* member :
       Items<EquivalenceMember>(call(compat::members_in, key.pk_eclass, rel))) {
    if (!has_only_plain_columns(member->em_expr) ||
        (only_column && !IsA(without_relabeling(member->em_expr), Var))) {
      continue;
    }
    const Oid op = call(compat::sort_operator, &key, member->em_datatype);
    if (!OidIsValid(op)) return false;
    plan.expressions = call(lappend, plan.expressions, member->em_expr);
    plan.order.add(op, key.pk_eclass->ec_collation, key.pk_nulls_first);
    return true;
  }
  return false;
}

class SortedPaths {
 public:
  SortedPaths(PlannerInfo* root, RelOptInfo* rel, const ScanPlan& plan, const AccessCosts& costs)
      : root_(root), rel_(rel), table_(*TableInfo::of(rel)), plan_(plan), costs_(costs) {}

  void add_top_rows() {
    std::optional<Sorting> sorting = sorting_for(root_->sort_pathkeys, false);
    if (!sorting) return;
    ScanPlan& plan = sorting->plan;
    plan.expressions = append_limit(plan.expressions, *root_->parse);

    // Like PostgreSQL, assume a tenth of the rows if the limit is not known.
    const double rows =
        std::min(rel_->rows, root_->limit_tuples > 0 ? root_->limit_tuples : rel_->rows / 10 + 1);
    const auto add = [&](Cost finding) {
      const Cost startup =
          finding + rows * (cpu_tuple_cost + 2 * cpu_operator_cost * std::log2(rows + 1));
      call(add_path, rel_,
           make_path(root_, rel_, plan, rows, startup, startup + rows * cpu_operator_cost,
                     root_->sort_pathkeys));
    };
    constexpr double kRankingOperators = 4;
    const AccessChoice access = costs_.cheapest();
    const Cost ranking = access.cost * kTopRowsScanShare +
                         rel_->rows * kRankingOperators * cpu_operator_cost * kVectorCostFactor;
    plan.index_column = access.index_column;
    if (!sorting->column || !costs_.may_index(*sorting->column) ||
        table_.has_deferred(*sorting->column)) {
      return add(ranking);
    }

    // Batches double in size, so about twice as many rows are read as are needed. With a second
    // key, all rows that tie in the first key are read too.
    double share = 2 * rows / rel_->rows;
    if (plan.order.size() > 1) {
      List* first_key = call(lappend, NIL, argument(plan.expressions, 0));
      share += 1 / call(estimate_num_groups, root_, first_key, rel_->tuples, nullptr, nullptr);
    }
    const Cost in_order = costs_.in_order(*sorting->column, std::min(1.0, share));
    if (!has_order(*sorting->column)) {
      plan.wish = wish_for({*sorting->column, Keying::Ordered}, false, in_order, ranking);
    } else if (in_order < ranking) {
      plan.index_column = sorting->column;
      plan.ordered = true;
      return add(in_order);
    }
    add(ranking);
  }

  /// Adds a path that reads all rows in an index's order. `startup` and `delivery` are the costs of
  /// the unsorted path.
  void add_ordered(List* pathkeys, Cost startup, Cost delivery) {
    std::optional<Sorting> sorting = sorting_for(pathkeys, true);
    if (!sorting || !sorting->column || !has_order(*sorting->column)) return;
    ScanPlan& plan = sorting->plan;
    plan.index_column = sorting->column;
    plan.ordered = true;
    const Cost sorts = table_.pushed_rows * 2 * cpu_operator_cost *
                       std::min(kBatchRowsLog2, std::log2(table_.pushed_rows + 1));
    call(add_path, rel_,
         make_path(root_, rel_, plan, rel_->rows, startup + costs_.in_order(*sorting->column, 0),
                   startup + costs_.in_order(*sorting->column, 1) + sorts + delivery,
                   call(list_truncate, call(list_copy, pathkeys), plan.order.size())));
  }

  /// Returns the pathkeys for a column's ascending order, or NIL if the query, such as a merge join
  /// in it, has no use for that order.
  List* merge_order(uint32_t column) const {
    return call([&] {
      const AttrNumber attribute = table_.definition.attributes[column];
      Oid type = InvalidOid;
      int32 modifier = 0;
      Oid collation = InvalidOid;
      get_atttypetypmodcoll(table_.definition.table.id.relation, attribute, &type, &modifier,
                            &collation);
      Var* var = makeVar(static_cast<int>(rel_->relid), attribute, type, modifier, collation, 0);
      return truncate_useless_pathkeys(
          root_, rel_,
          compat::existing_pathkeys(
              root_, &var->xpr, lookup_type_cache(type, TYPECACHE_LT_OPR)->lt_opr, rel_->relids));
    });
  }

 private:
  struct Sorting {
    ScanPlan plan;
    std::optional<uint32_t> column;  ///< Set if the first key is a plain or a derived column.
  };

  /// Makes a Sorted plan for `pathkeys`. With `only_columns`, the plan sorts only by the leading
  /// keys that are plain columns. Other keys might raise an error for a row that a later step would
  /// have dropped.
  std::optional<Sorting> sorting_for(const List* pathkeys, bool only_columns) const {
    ScanPlan plan = plan_;
    for (const PathKey* key : Items<PathKey>(pathkeys)) {
      if (add_sort_key(*key, rel_, only_columns, plan)) continue;
      if (!only_columns) return std::nullopt;
      break;
    }
    Compiler compiler(table_.definition, nullptr);
    const std::vector<SortKey> keys = plan.order.compile(plan.expressions, compiler);
    plan.kind = ScanPlan::Kind::Sorted;
    List* needed = call(list_concat_copy, rel_->reltarget->exprs, table_.local);
    plan.attributes = mentioned_attributes(call(list_concat, needed, plan.expressions), rel_->relid,
                                           rel_->max_attr);
    if (keys.empty() ||
        list_length(plan.expressions) + list_length(plan.attributes) > MaxTupleAttributeNumber) {
      return std::nullopt;
    }
    // An index orders strings only by their bytes.
    const bool plain = is_column(argument(plan.expressions, 0)) && keys[0].collation == nullptr;
    return Sorting{plan, plain ? compiler.program().as_column(keys[0].source) : std::nullopt};
  }

  bool is_column(const Expr* key) const {
    key = without_relabeling(key);
    return IsA(key, Var) || derived_column_of(key, table_.definition);
  }

  bool has_order(uint32_t column) const {
    return std::any_of(table_.indexes.begin(), table_.indexes.end(), [column](const auto& index) {
      return index.key.column == column && index.orders_file;
    });
  }

  PlannerInfo* root_;
  RelOptInfo* rel_;
  const TableInfo& table_;
  const ScanPlan& plan_;
  const AccessCosts& costs_;
};

}  // namespace

void add_sorted_paths(PlannerInfo* root, RelOptInfo* rel, const ScanPlan& plan,
                      const AccessCosts& costs, Cost startup, Cost delivery) {
  if (!pushdown_enabled()) return;
  const TableInfo& table = *TableInfo::of(rel);
  SortedPaths paths(root, rel, plan, costs);
  if (table.local == NIL && wants_top_rows(root, rel)) return paths.add_top_rows();
  if (table.indexes.empty() || rel->lateral_relids != nullptr) return;
  if (root->query_pathkeys != NIL) paths.add_ordered(root->query_pathkeys, startup, delivery);
  if (rel->joininfo == NIL && !rel->has_eclass_joins) return;
  for (const TableInfo::KnownIndex& index : table.indexes) {
    if (index.orders_file && index.key.column < table.definition.attributes.size())
      paths.add_ordered(paths.merge_order(index.key.column), startup, delivery);
  }
}

}  // namespace raw_fdw::pg
