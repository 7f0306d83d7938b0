#include "pg/compiler/intervals.h"

#include "pg/api/guard.h"
#include "pg/compiler/builtin_call.h"
#include "pg/compiler/nodes.h"

namespace raw_fdw::pg {

bool is_difference_of_timestamps(const Expr* expression) {
  const List* arguments = NIL;
  return called_builtin(expression, arguments) == "timestamp_mi";
}

Expr* field_of_interval(const char* unit, Expr* interval) {
  return call([=] {
    Const* name =
        makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1, CStringGetTextDatum(unit), false, false);
    return &makeFuncExpr(F_EXTRACT_TEXT_INTERVAL, NUMERICOID, lappend(lappend(NIL, name), interval),
                         InvalidOid, DEFAULT_COLLATION_OID, COERCE_SQL_SYNTAX)
                ->xpr;
  });
}

Oid order_of_fields(Oid op) {
  const auto operators_of = [](Oid type) {
    return call(lookup_type_cache, type, TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
  };
  if (op == operators_of(INTERVALOID)->lt_opr) return operators_of(NUMERICOID)->lt_opr;
  return op == operators_of(INTERVALOID)->gt_opr ? operators_of(NUMERICOID)->gt_opr : InvalidOid;
}

const Aggref* over_field(const Aggref& aggregate, const char* unit) {
  auto* copy = static_cast<Aggref*>(call(copyObjectImpl, &aggregate));
  for (SortGroupClause* key : Items<SortGroupClause>(copy->aggorder)) {
    key->sortop = order_of_fields(key->sortop);
    if (!OidIsValid(key->sortop)) return nullptr;
  }
  Expr*& value = linitial_node(TargetEntry, copy->args)->expr;
  value = field_of_interval(unit, value);
  return copy;
}

}  // namespace raw_fdw::pg
