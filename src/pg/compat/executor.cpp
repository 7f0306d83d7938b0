#include "pg/compat/executor.h"

namespace raw_fdw::pg::compat {

Index scanned_table(const ForeignScan* scan) {
#if PG_VERSION_NUM >= 160000
  return bms_singleton_member(scan->fs_base_relids);
#else
  return bms_singleton_member(scan->fs_relids);
#endif
}

constexpr long kInitialBuckets = 64;

#if PG_VERSION_NUM >= 180000

namespace {

Node* windows_as_aggregates(Node* node, void* context) {
  const auto* window = NODE_IF(WindowFunc, node);
  if (window == nullptr) return mutate_expression(node, windows_as_aggregates, context);
  Aggref* call = makeNode(Aggref);
  call->aggfnoid = window->winfnoid;
  call->aggtype = window->wintype;
  call->aggcollid = window->wincollid;
  call->aggfilter = window->aggfilter;
  call->aggstar = window->winstar;
  call->aggkind = AGGKIND_NORMAL;
  for (Expr* argument : Items<Expr>(window->args)) {
    const auto number = static_cast<AttrNumber>(list_length(call->args) + 1);
    call->aggargtypes = lappend_oid(call->aggargtypes, exprType(as_node(argument)));
    call->args = lappend(call->args, makeTargetEntry(argument, number, nullptr, false));
  }
  return as_node(call);
}

}  // namespace

void make_windows_explainable(CustomScan* scan) {
  if (!contain_window_function(as_node(scan->custom_scan_tlist))) return;
  Node* columns = windows_as_aggregates(as_node(scan->custom_scan_tlist), nullptr);
  MemoryContextData* const memory = MemoryContextSwitchTo(GetMemoryChunkContext(scan));
  scan->custom_scan_tlist = static_cast<List*>(copyObjectImpl(columns));
  MemoryContextSwitchTo(memory);
}

Relation open_scanned_table(EState* executor, Index table) {
  return ExecGetRangeTableRelation(executor, table, false);
}

Bitmapset* unpruned_children(PartitionPruneState* pruning) {
  return ExecFindMatchingSubPlans(pruning, false, nullptr);
}

TupleHashTable make_numbered_tuples(TupleDesc shape, AttrNumber* columns, const Oid* equalities,
                                    FmgrInfo* hashes, Oid* collations, MemoryContext row_memory) {
  return BuildTupleHashTable(nullptr, shape, &TTSOpsVirtual, shape->natts, columns, equalities,
                             hashes, collations, kInitialBuckets, sizeof(size_t),
                             CurrentMemoryContext, CurrentMemoryContext, row_memory, false);
}

size_t& number_of(TupleHashTable table, TupleHashEntry entry) {
  return *static_cast<size_t*>(TupleHashEntryGetAdditional(table, entry));
}

#else

void make_windows_explainable(CustomScan* /*scan*/) {}

Relation open_scanned_table(EState* executor, Index table) {
  return ExecGetRangeTableRelation(executor, table);
}

Bitmapset* unpruned_children(PartitionPruneState* pruning) {
  return ExecFindMatchingSubPlans(pruning, false);
}

TupleHashTable make_numbered_tuples(TupleDesc shape, AttrNumber* columns, const Oid* equalities,
                                    FmgrInfo* hashes, Oid* collations, MemoryContext row_memory) {
  return BuildTupleHashTableExt(nullptr, shape, shape->natts, columns, equalities, hashes,
                                collations, kInitialBuckets, 0, CurrentMemoryContext,
                                CurrentMemoryContext, row_memory, false);
}

size_t& number_of(TupleHashTable /*table*/, TupleHashEntry entry) {
  static_assert(sizeof entry->additional == sizeof(size_t));
  return reinterpret_cast<size_t&>(entry->additional);
}

#endif

}  // namespace raw_fdw::pg::compat
