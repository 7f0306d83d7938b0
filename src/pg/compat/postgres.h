#pragma once

// PostgreSQL's headers. They define macros such as Min, foreach and printf, which break the
// standard library's headers, so the standard headers that src/pg may need are included first.
//
// This folder holds all that differs between the supported versions of PostgreSQL. Its functions
// are used like PostgreSQL's own: they may raise errors, so C++ code reaches them through call().

#include <algorithm>
#include <array>
#include <atomic>
#include <charconv>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <csignal>
#include <deque>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <numeric>
#include <optional>
#include <random>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <thread>
#include <unordered_map>
#include <vector>

extern "C" {
// clang-format off
#include <postgres.h>
// clang-format on

// A new version needs more than compiling; docs/architecture.md lists what to compare.
#if PG_VERSION_NUM < 150000 || PG_VERSION_NUM >= 190000
#error "raw_fdw supports PostgreSQL 15 to 18"
#endif

#include <access/detoast.h>
#include <access/heapam.h>
#include <access/hio.h>
#include <access/htup_details.h>
#include <access/parallel.h>
#include <access/relation.h>
#include <access/reloptions.h>
#include <access/stratnum.h>
#include <access/sysattr.h>
#include <access/tableam.h>
#include <access/xact.h>
#include <access/xlog.h>
#include <catalog/catalog.h>
#include <catalog/dependency.h>
#include <catalog/heap.h>
#include <catalog/namespace.h>
#include <catalog/objectaccess.h>
#include <catalog/pg_aggregate.h>
#include <catalog/pg_attribute.h>
#include <catalog/pg_authid.h>
#include <catalog/pg_collation.h>
#include <catalog/pg_database.h>
#include <catalog/pg_db_role_setting.h>
#include <catalog/pg_foreign_table.h>
#include <catalog/pg_inherits.h>
#include <catalog/pg_statistic.h>
#include <catalog/pg_type.h>
#include <commands/comment.h>
#include <commands/defrem.h>
#include <commands/event_trigger.h>
#include <commands/explain.h>
#include <commands/extension.h>
#include <commands/tablespace.h>
#include <commands/trigger.h>
#include <common/pg_prng.h>
#include <common/shortest_dec.h>
#include <executor/execPartition.h>
#include <executor/executor.h>
#include <executor/nodeHash.h>
#include <executor/spi.h>
#include <fmgr.h>
#include <foreign/fdwapi.h>
#include <foreign/foreign.h>
#include <funcapi.h>
#include <libpq/pqformat.h>
#include <mb/pg_wchar.h>
#include <miscadmin.h>
#include <nodes/extensible.h>
#include <nodes/makefuncs.h>
#include <nodes/nodeFuncs.h>
#include <optimizer/clauses.h>
#include <optimizer/cost.h>
#include <optimizer/optimizer.h>
#include <optimizer/pathnode.h>
#include <optimizer/paths.h>
#include <optimizer/plancat.h>
#include <optimizer/planmain.h>
#include <optimizer/planner.h>
#include <optimizer/prep.h>
#include <optimizer/restrictinfo.h>
#include <optimizer/subselect.h>
#include <optimizer/tlist.h>
#include <parser/analyze.h>
#include <parser/parse_coerce.h>
#include <parser/parse_oper.h>
#include <parser/scansup.h>
#include <pgstat.h>
#include <postmaster/bgworker.h>
#include <postmaster/interrupt.h>
#include <rewrite/rewriteHandler.h>
#include <rewrite/rewriteManip.h>
#include <storage/bufmgr.h>
#include <storage/dsm.h>
#include <storage/fd.h>
#include <storage/freespace.h>
#include <storage/ipc.h>
#include <storage/latch.h>
#include <storage/lmgr.h>
#include <storage/lwlock.h>
#include <storage/proc.h>
#include <storage/shmem.h>
#include <storage/spin.h>
#include <tcop/tcopprot.h>
#include <utils/acl.h>
#include <utils/array.h>
#include <utils/builtins.h>
#include <utils/date.h>
#include <utils/datetime.h>
#include <utils/datum.h>
#include <utils/fmgroids.h>
#include <utils/guc.h>
#include <utils/guc_tables.h>
#include <utils/inval.h>
#include <utils/json.h>
#include <utils/jsonb.h>
#include <utils/lsyscache.h>
#include <utils/memutils.h>
#include <utils/numeric.h>
#include <utils/pg_locale.h>
#include <utils/regproc.h>
#include <utils/rel.h>
#include <utils/rls.h>
#include <utils/ruleutils.h>
#include <utils/selfuncs.h>
#include <utils/snapmgr.h>
#include <utils/sortsupport.h>
#include <utils/syscache.h>
#include <utils/timestamp.h>
#include <utils/tuplesort.h>
#include <utils/typcache.h>
#include <utils/uuid.h>
#include <utils/varlena.h>

#if PG_VERSION_NUM >= 180000
#include <commands/explain_format.h>
#include <commands/explain_state.h>
#endif
}

namespace raw_fdw::pg {

/// A List of pointers to T, for a range-based for. The list must not change meanwhile.
template <typename T>
class Items {
 public:
  explicit Items(const List* list) : list_(list) {}

  struct Iterator {
    const ListCell* cell;

    T* operator*() const { return static_cast<T*>(cell->ptr_value); }
    void operator++() { ++cell; }
    bool operator==(const Iterator&) const = default;
  };

  Iterator begin() const { return {list_ == NIL ? nullptr : list_->elements}; }
  Iterator end() const { return {list_ == NIL ? nullptr : list_->elements + list_->length}; }

 private:
  const List* list_;
};

/// Returns `node` as a T if it has `tag`, and otherwise null.
template <typename T>
T* node_if(const void* node, NodeTag tag) {
  return node != nullptr && nodeTag(node) == tag ? static_cast<T*>(const_cast<void*>(node))
                                                 : nullptr;
}

inline Node* as_node(const void* node) { return static_cast<Node*>(const_cast<void*>(node)); }

/// Calls expression_tree_walker, whose untyped callback parameter C++ does not accept without a
/// cast.
template <typename Context>
bool walk_expression(Node* node, bool (*walker)(Node*, Context*), Context* context) {
  return expression_tree_walker(
      node, reinterpret_cast<bool (*)()>(reinterpret_cast<void (*)()>(walker)), context);
}

template <typename Context>
Node* mutate_expression(Node* node, Node* (*mutator)(Node*, Context*), Context* context) {
  return expression_tree_mutator(
      node, reinterpret_cast<Node* (*)()>(reinterpret_cast<void (*)()>(mutator)), context);
}

}  // namespace raw_fdw::pg

/// Casts `node` to a pointer to the node type `Type`. Gives null if the node is of another type.
#define NODE_IF(Type, node) ::raw_fdw::pg::node_if<Type>(node, T_##Type)
