#include "pg/estimate/groups.h"

#include "pg/api/guard.h"
#include "pg/compat/executor.h"

namespace raw_fdw::pg {

GroupNumbers::GroupNumbers(const ApproximateQuery& query)
    : memory_(CurrentMemoryContext),
      object_(call(ExecInitExpr, call(expression_planner, query.key_object), nullptr)) {
  call([&] {
    ExprContext* context = CreateStandaloneExprContext();
    const int count = list_length(query.keys);
    if (count == 0) return static_cast<void>(add(context));
    List* targets = NIL;
    auto* columns = static_cast<AttrNumber*>(palloc(count * sizeof(AttrNumber)));
    auto* collations = static_cast<Oid*>(palloc(count * sizeof(Oid)));
    for (int i = 0; i < count; ++i) {
      auto* key = static_cast<Expr*>(list_nth(query.keys, i));
      columns[i] = static_cast<AttrNumber>(i + 1);
      collations[i] = exprCollation(as_node(key));
      targets =
          lappend(targets, makeTargetEntry(expression_planner(key), columns[i], nullptr, false));
    }
    TupleDesc shape = ExecTypeFromTL(targets);
    projection_ = ExecBuildProjectionInfo(
        targets, context, MakeSingleTupleTableSlot(shape, &TTSOpsVirtual), nullptr, nullptr);
    Oid* equalities = nullptr;
    FmgrInfo* hashes = nullptr;
    execTuplesHashPrepare(count, extract_grouping_ops(query.parse_tree->groupClause), &equalities,
                          &hashes);
    table_ = compat::make_numbered_tuples(shape, columns, equalities, hashes, collations,
                                          context->ecxt_per_tuple_memory);
  });
}

size_t GroupNumbers::add(ExprContext* context) {
  bool is_null = false;
  const Datum object = ExecEvalExprSwitchContext(object_, context, &is_null);
  MemoryContextData* const memory = MemoryContextSwitchTo(memory_);
  objects_ = lappend(objects_, DatumGetPointer(datumCopy(object, false, -1)));
  MemoryContextSwitchTo(memory);
  return size() - 1;
}

size_t GroupNumbers::find(ExprContext* context) {
  if (table_ == nullptr) return 0;
  ExprContext* own = projection_->pi_exprContext;
  ResetExprContext(own);
  own->ecxt_scantuple = context->ecxt_scantuple;
  bool is_new = false;
  TupleHashEntry entry = LookupTupleHashEntry(table_, ExecProject(projection_), &is_new, nullptr);
  size_t& number = compat::number_of(table_, entry);
  if (is_new) number = add(context);
  return number;
}

}  // namespace raw_fdw::pg
