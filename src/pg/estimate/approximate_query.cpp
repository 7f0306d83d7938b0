#include "pg/estimate/approximate_query.h"

#include "pg/api/guard.h"
#include "pg/compat/privileges.h"
#include "pg/compat/queries.h"
#include "pg/compiler/nodes.h"
#include "pg/table/definition.h"
#include "pg/values/datum.h"

namespace raw_fdw::pg {
namespace {

[[noreturn]] void refuse(const std::string& reason) {
  throw Error(sqlstate::kFeatureNotSupported, "query cannot be estimated")
      .with_detail(reason)
      .with_hint(
          "It must be a SELECT of count, sum, avg, variances and standard deviations from one raw "
          "table, with nothing else but WHERE, GROUP BY and HAVING.");
}

/// An error context callback that makes an error's position refer to the query's `text`, and not to
/// the statement that called raw_fdw.estimate.
void report_position_in_query(void* text) {
  if (const int position = geterrposition(); position > 0) {
    errposition(0);
    internalerrposition(position);
    internalerrquery(static_cast<const char*>(text));
  }
}

Query* analyze_select(const std::string& text) {
  Query* query = call([source = text.c_str()]() -> Query* {
    ErrorContextCallback callback{error_context_stack, report_position_in_query,
                                  const_cast<char*>(source)};
    error_context_stack = &callback;
    const List* statements = pg_parse_query(source);
    auto* raw =
        list_length(statements) == 1 ? static_cast<RawStmt*>(linitial(statements)) : nullptr;
    Query* analyzed = raw != nullptr && IsA(raw->stmt, SelectStmt)
                          ? parse_analyze_fixedparams(raw, source, nullptr, 0, nullptr)
                          : nullptr;
    error_context_stack = callback.previous;
    return analyzed;
  });
  if (query == nullptr || query->commandType != CMD_SELECT) refuse("It is not a single SELECT.");
  return query;
}

void require_plain(Query* query) {
  for (const auto& [has, what] :
       {std::pair(query->cteList != NIL, "WITH"),
        {query->setOperations != nullptr, "UNION, INTERSECT or EXCEPT"},
        {query->hasSubLinks, "a subquery"},
        {query->hasWindowFuncs, "a window function"},
        {query->hasTargetSRFs, "a function that returns a set"},
        {query->groupingSets != NIL, "grouping sets"},
        {query->distinctClause != NIL, "DISTINCT"},
        {query->sortClause != NIL, "ORDER BY"},
        {query->limitCount != nullptr || query->limitOffset != nullptr, "LIMIT or OFFSET"},
        {call(contain_volatile_functions, as_node(query)), "a volatile function"}}) {
    if (has) refuse(std::string("It has ") + what + '.');
  }
  const List* tables = call(compat::flatten_grouping, query);
  auto* entry = list_length(tables) == 1 ? linitial_node(RangeTblEntry, tables) : nullptr;
  if (entry == nullptr || entry->rtekind != RTE_RELATION)
    refuse("It does not read exactly one table.");
  call(compat::require_privileges, query);
  if (!is_raw_table(entry->relid))
    refuse(in_quotes(call(get_rel_name, entry->relid)) + " is not a raw table.");
  if (entry->inh && call(find_inheritance_children, entry->relid, NoLock) != NIL)
    refuse("Its table has children.");
  if (entry->tablesample != nullptr) refuse("It has TABLESAMPLE.");
  const int first_column = bms_next_member(call(compat::selected_columns, query, entry), -1);
  if (first_column >= 0 && first_column + FirstLowInvalidHeapAttributeNumber < 0)
    refuse("It reads a system column.");
}

bool is_number_type(Oid type) {
  return type == INT2OID || type == INT4OID || type == INT8OID || type == NUMERICOID ||
         type == FLOAT4OID || type == FLOAT8OID;
}

Expr* as_expr(void* node) { return static_cast<Expr*>(node); }

Expr* one_as_float() {
  return as_expr(call(makeConst, FLOAT8OID, -1, InvalidOid, 8, Float8GetDatum(1), false, true));
}

Expr* only_if(Expr* condition, Expr* value) {
  return call([=] {
    CaseWhen* when = makeNode(CaseWhen);
    when->expr = condition;
    when->result = value;
    CaseExpr* choice = makeNode(CaseExpr);
    choice->casetype = FLOAT8OID;
    choice->args = lappend(NIL, when);
    choice->defresult = as_expr(makeNullConst(FLOAT8OID, -1, InvalidOid));
    return as_expr(choice);
  });
}

Expr* argument_of(const Aggref& aggregate, Statistic statistic) {
  Expr* argument =
      aggregate.aggstar ? nullptr : static_cast<TargetEntry*>(linitial(aggregate.args))->expr;
  if (argument == nullptr) {
    argument = one_as_float();
  } else if (statistic == Statistic::Count) {
    argument = only_if(is_not_null(argument), one_as_float());
  } else {
    argument = cast_to(FLOAT8OID, argument);
  }
  return aggregate.aggfilter != nullptr ? only_if(aggregate.aggfilter, argument) : argument;
}

std::string spelling_of(const ApproximateQuery& query, Expr* expression) {
  return call([&] {
    return deparse_expression(as_node(expression),
                              deparse_context_for(get_rel_name(query.relation), query.relation),
                              false, false);
  });
}

/// Adds an aggregate to the query, and returns its index in `aggregates`.
size_t add_aggregate(ApproximateQuery& query, Aggref* node, const char* alias) {
  static const std::map<std::string, std::pair<Statistic, bool>> known = {
      {"count", {Statistic::Count, false}},         {"sum", {Statistic::Sum, false}},
      {"avg", {Statistic::Average, false}},         {"variance", {Statistic::Variance, true}},
      {"var_samp", {Statistic::Variance, true}},    {"var_pop", {Statistic::Variance, false}},
      {"stddev", {Statistic::Deviation, true}},     {"stddev_samp", {Statistic::Deviation, true}},
      {"stddev_pop", {Statistic::Deviation, false}}};
  const std::string function = call(get_func_name, node->aggfnoid);
  const std::string spelling = spelling_of(query, as_expr(node));
  const auto found = known.find(function);
  if (found == known.end() || node->aggfnoid >= FirstGenbkiObjectId || node->aggdistinct != NIL ||
      !is_number_type(node->aggtype)) {
    refuse("A sample gives no bounds for " + spelling + '.');
  }
  if (call(compat::check_execute, node->aggfnoid) != ACLCHECK_OK)
    call(aclcheck_error, ACLCHECK_NO_PRIV, OBJECT_AGGREGATE, function.c_str());
  const auto [statistic, of_sample] = found->second;
  Expr* argument = argument_of(*node, statistic);
  std::vector<Expr*>& arguments = query.arguments;
  const size_t number =
      std::ranges::find_if(arguments,
                           [argument](Expr* other) { return call(equal, other, argument); }) -
      arguments.begin();
  if (number == arguments.size()) arguments.push_back(argument);
  query.aggregates.push_back({alias != nullptr && alias != function ? alias : spelling, node,
                              statistic, of_sample, number});
  return query.aggregates.size() - 1;
}

/// Returns a grouping key's column name. Returns the key's expression as text if it has no name, or
/// shares the name with another key, as two calls of one function do.
std::string key_name(const ApproximateQuery& query, const TargetEntry& key) {
  bool has_name = !key.resjunk && std::string_view(key.resname) != "?column?";
  for (const TargetEntry* other : Items<TargetEntry>(query.parse_tree->targetList)) {
    has_name = has_name && (other == &key || other->resjunk || other->ressortgroupref == 0 ||
                            std::string_view(other->resname) != key.resname);
  }
  return has_name ? key.resname : spelling_of(query, key.expr);
}

void read_targets(ApproximateQuery& query) {
  List* members = NIL;
  std::set<std::string> names;
  for (TargetEntry* target : Items<TargetEntry>(query.parse_tree->targetList)) {
    if (IsA(target->expr, Aggref)) {
      add_aggregate(query, reinterpret_cast<Aggref*>(target->expr), target->resname);
    } else if (target->ressortgroupref == 0) {
      refuse(spelling_of(query, target->expr) +
             " is neither an aggregate by itself nor in GROUP BY.");
    } else {
      std::string name = key_name(query, *target);
      while (!names.insert(name).second) name += '_';
      Const* label =
          call(makeConst, TEXTOID, -1, DEFAULT_COLLATION_OID, -1, text_datum(name), false, false);
      members = call(lappend, call(lappend, members, label), target->expr);
    }
  }
  query.output_count = query.aggregates.size();
  if (query.output_count == 0) refuse("Its select list has no aggregate.");
  if (list_length(members) > FUNC_MAX_ARGS) refuse("It groups by too many expressions.");
  query.keys =
      call(get_sortgrouplist_exprs, query.parse_tree->groupClause, query.parse_tree->targetList);
  if (!call(grouping_is_hashable, query.parse_tree->groupClause))
    refuse("It groups by a type that cannot be hashed.");
  query.key_object =
      as_expr(call(makeFuncExpr, members != NIL ? F_JSONB_BUILD_OBJECT_ANY : F_JSONB_BUILD_OBJECT_,
                   JSONBOID, members, InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL));
}

void read_having(ApproximateQuery& query, Expr* clause) {
  if (is_andclause(clause)) {
    for (Expr* part : Items<Expr>(reinterpret_cast<BoolExpr*>(clause)->args))
      read_having(query, part);
    return;
  }
  const auto* comparison = NODE_IF(OpExpr, clause);
  const std::string_view name =
      comparison != nullptr ? builtin_operator_name(comparison->opno) : "";
  for (int side = 0; side < 2 && (name == "<" || name == "<=" || name == ">" || name == ">=");
       ++side) {
    Node* tested =
        call(strip_implicit_coercions, static_cast<Node*>(list_nth(comparison->args, side)));
    Node* other = static_cast<Node*>(list_nth(comparison->args, 1 - side));
    if (!IsA(tested, Aggref) || call(contain_agg_clause, other) ||
        call(contain_var_clause, other) || !is_number_type(call(exprType, other)))
      continue;
    const auto* threshold = reinterpret_cast<Const*>(
        call(evaluate_expr, call(expression_planner, cast_to(FLOAT8OID, as_expr(other))), FLOAT8OID,
             -1, InvalidOid));
    if (threshold->constisnull) break;
    query.having.push_back({add_aggregate(query, reinterpret_cast<Aggref*>(tested), nullptr),
                            (name[0] == '<') == (side == 0),
                            DatumGetFloat8(threshold->constvalue)});
    return;
  }
  refuse("HAVING " + spelling_of(query, clause) +
         " does not compare an aggregate with a number by <, <=, > or >=.");
}

}  // namespace

Expr* is_not_null(Expr* expression) {
  NullTest* test = call([] { return makeNode(NullTest); });
  test->arg = expression;
  test->nulltesttype = IS_NOT_NULL;
  return as_expr(test);
}

Expr* cast_to(Oid type, Expr* expression) {
  return as_expr(call([=] {
    return coerce_to_target_type(nullptr, as_node(expression), exprType(as_node(expression)), type,
                                 -1, COERCION_EXPLICIT, COERCE_IMPLICIT_CAST, -1);
  }));
}

ApproximateQuery::ApproximateQuery(std::string source)
    : text(std::move(source)), parse_tree(analyze_select(text)), arguments{one_as_float()} {
  require_plain(parse_tree);
  relation = static_cast<RangeTblEntry*>(linitial(parse_tree->rtable))->relid;
  read_targets(*this);
  for (Expr* clause : Items<Expr>(call(make_ands_implicit, as_expr(parse_tree->havingQual))))
    read_having(*this, clause);
}

}  // namespace raw_fdw::pg
