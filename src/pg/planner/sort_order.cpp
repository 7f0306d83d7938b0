#include "pg/planner/sort_order.h"

#include "pg/api/guard.h"
#include "pg/compiler/intervals.h"
#include "pg/compiler/nodes.h"

namespace raw_fdw::pg {

void SortOrder::add(Oid op, Oid collation, bool has_nulls_first) {
  operators = call(lappend_oid, operators, op);
  collations = call(lappend_oid, collations, collation);
  nulls_first = call(lappend_int, nulls_first, has_nulls_first ? 1 : 0);
}

List* SortOrder::encode() const { return list_of_lists({operators, collations, nulls_first}); }

SortOrder SortOrder::decode(const List* encoded) {
  return {sublist(encoded, 0), sublist(encoded, 1), sublist(encoded, 2)};
}

std::vector<SortKey> SortOrder::compile(const List* expressions, Compiler& compiler) const {
  std::vector<SortKey> keys;
  for (int i = 0; i < size(); ++i) {
    Expr* expression = argument(expressions, i);
    Oid op = list_nth_oid(operators, i);
    if (is_difference_of_timestamps(expression)) {
      expression = field_of_interval("epoch", expression);
      op = order_of_fields(op);
    }
    const Compiled key = OidIsValid(op) ? compiler.compile(expression) : std::nullopt;
    if (!key) break;
    const std::optional<SortKey> sorted = as_sort_key(
        op, list_nth_oid(collations, i), list_nth_int(nulls_first, i) != 0, key->kind, key->source);
    if (!sorted) break;
    keys.push_back(*sorted);
  }
  return keys;
}

bool has_top_rows_limit(const PlannerInfo* root) {
  const Query& query = *root->parse;
  const auto is_fixed = [](Node* limit) {
    return limit == nullptr || is_scan_constant(reinterpret_cast<Expr*>(limit));
  };
  return query.commandType == CMD_SELECT && root->sort_pathkeys != NIL &&
         query.limitCount != nullptr && query.limitOption != LIMIT_OPTION_WITH_TIES &&
         is_fixed(query.limitCount) && is_fixed(query.limitOffset) && !query.hasTargetSRFs &&
         root->rowMarks == NIL;
}

List* append_limit(List* expressions, const Query& query) {
  for (Node* limit : {query.limitCount, query.limitOffset}) {
    if (limit != nullptr) expressions = call(lappend, expressions, limit);
  }
  return expressions;
}

}  // namespace raw_fdw::pg
