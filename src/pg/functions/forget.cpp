#include "pg/functions/forget.h"

#include "pg/api/extension_table.h"
#include "pg/api/guard.h"
#include "pg/functions/inspection.h"
#include "pg/native/maintenance.h"
#include "pg/server/shared_memory.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {
namespace {

bool exists(int catalog_cache, Oid object) {
  return call([=] { return SearchSysCacheExists1(catalog_cache, ObjectIdGetDatum(object)); });
}

/// Without a `definition`, a table is stale only once it is gone.
bool is_stale(TableId table, std::optional<uint64_t> definition) {
  const Oid relation = table.relation;
  if (table.database != MyDatabaseId) return !exists(DATABASEOID, table.database);
  if (!definition && exists(FOREIGNTABLEREL, relation)) return false;

  // Whoever holds the lock is creating or changing the table, and will run this check afterwards.
  if (!call(ConditionalLockRelationOid, relation, AccessShareLock)) return false;
  bool stale = !exists(FOREIGNTABLEREL, relation);
  if (!stale && definition) {
    Relation opened = call(relation_open, relation, NoLock);
    stale = definition_hash(opened) != *definition;
    call(relation_close, opened, NoLock);
  }
  call(UnlockRelationOid, relation, AccessShareLock);
  return stale;
}

void forget_table(TableId table) {
  std::optional<Cache> shared = existing_cache();
  if (!shared) return;
  shared->forget(table);
  shared->forget_sampled_statistics(table);
  shared->forget_derived_columns(table);
}

object_access_hook_type previous_access_hook;

void on_access(ObjectAccessType access, Oid catalog, Oid object, int column, void* argument) {
  if (previous_access_hook != nullptr) {
    call(previous_access_hook, access, catalog, object, column, argument);
  }
  if (access != OAT_DROP || catalog != RelationRelationId || !exists(FOREIGNTABLEREL, object)) {
    return;
  }
  forget_table(table_id(object));
}

}  // namespace

void install_drop_hook() {
  previous_access_hook = object_access_hook;
  object_access_hook = entry<on_access>;
}

void forget_stale_tables(bool altered_too) {
  std::optional<Cache> shared = existing_cache();
  if (!shared) return;
  std::set<std::pair<TableId, uint64_t>> checked;
  for (const FileKey& key : shared->files()) {
    check_for_interrupts();
    if (checked.emplace(key.table, key.definition).second &&
        is_stale(key.table, altered_too ? std::optional(key.definition) : std::nullopt)) {
      forget_table(key.table);
    }
  }
  for (const TableId table : shared->sampled_tables()) {
    if (is_stale(table, std::nullopt)) shared->forget_sampled_statistics(table);
  }
}

Datum reset(FunctionCallInfo fcinfo) {
  for (const Oid table : owned_raw_tables(PG_GETARG_OID(0))) {
    if (may_write()) remove_native_items(table);
    forget_table(table_id(table));
  }
  PG_RETURN_VOID();
}

}  // namespace raw_fdw::pg
