#include "pg/compiler/interval_aggregates.h"

#include "pg/api/guard.h"
#include "pg/compiler/builtin_call.h"
#include "pg/compiler/nodes.h"

namespace raw_fdw::pg {

bool is_difference_of_timestamps(const Expr* expression) {
  const List* arguments = NIL;
  return called_builtin(expression, arguments) == "timestamp_mi";
}

const Aggref* over_field(const Aggref& aggregate, const char* unit) {
  auto* copy = static_cast<Aggref*>(call(copyObjectImpl, &aggregate));
  const auto operators_of = [](Oid type) {
    return call(lookup_type_cache, type, TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
  };
  for (SortGroupClause* key : Items<SortGroupClause>(copy->aggorder)) {
    const bool ascends = key->sortop == operators_of(INTERVALOID)->lt_opr;
    if (!ascends && key->sortop != operators_of(INTERVALOID)->gt_opr) return nullptr;
    key->sortop = ascends ? operators_of(NUMERICOID)->lt_opr : operators_of(NUMERICOID)->gt_opr;
  }
  call([&] {
    Expr*& value = linitial_node(TargetEntry, copy->args)->expr;
    Const* name =
        makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1, CStringGetTextDatum(unit), false, false);
    value = &makeFuncExpr(F_EXTRACT_TEXT_INTERVAL, NUMERICOID, lappend(lappend(NIL, name), value),
                          InvalidOid, DEFAULT_COLLATION_OID, COERCE_SQL_SYNTAX)
                 ->xpr;
  });
  return copy;
}

}  // namespace raw_fdw::pg
