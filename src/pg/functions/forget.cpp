#include "pg/functions/forget.h"

#include "pg/definition.h"
#include "pg/guard.h"
#include "pg/shared_memory.h"

namespace raw_fdw::pg {
namespace {

bool exists(int catalog_cache, Oid object) {
  return call([=] { return SearchSysCacheExists1(catalog_cache, ObjectIdGetDatum(object)); });
}

bool is_stale(const FileKey& key, bool altered_too) {
  const Oid relation = key.table.relation;
  if (key.table.database != MyDatabaseId) return !exists(DATABASEOID, key.table.database);
  if (!altered_too && exists(FOREIGNTABLEREL, relation)) return false;

  // Whoever holds the lock is creating or changing the table, and will be here afterwards.
  if (!call(ConditionalLockRelationOid, relation, AccessShareLock)) return false;
  bool stale = !exists(FOREIGNTABLEREL, relation);
  if (!stale) {
    Relation opened = call(relation_open, relation, NoLock);
    stale = definition_hash(opened) != key.definition;
    call(relation_close, opened, NoLock);
  }
  call(UnlockRelationOid, relation, AccessShareLock);
  return stale;
}

object_access_hook_type previous_access_hook;

void on_access(ObjectAccessType access, Oid catalog, Oid object, int column, void* argument) {
  if (previous_access_hook != nullptr) {
    call(previous_access_hook, access, catalog, object, column, argument);
  }
  if (access != OAT_DROP || catalog != RelationRelationId || !exists(FOREIGNTABLEREL, object)) {
    return;
  }
  if (std::optional<Cache> shared = existing_cache()) shared->forget(table_id(object));
}

}  // namespace

void watch_drops() {
  previous_access_hook = object_access_hook;
  object_access_hook = entry<on_access>;
}

void forget_stale_tables(bool altered_too) {
  std::optional<Cache> shared = existing_cache();
  if (!shared) return;
  for (const FileKey& key : shared->files()) {
    check_for_interrupts();
    if (is_stale(key, altered_too)) shared->forget(key.table);
  }
}

Datum after_ddl(FunctionCallInfo fcinfo) {
  const auto* trigger = NODE_IF(EventTriggerData, fcinfo->context);
  if (trigger == nullptr) {
    throw Error(sqlstate::kFeatureNotSupported, "not called as an event trigger");
  }
  forget_stale_tables(std::string_view(trigger->event) != "sql_drop");
  PG_RETURN_VOID();
}

Datum reset(FunctionCallInfo fcinfo) {
  const Oid relation = PG_GETARG_OID(0);
  const char* name = call([relation] {
    const char* its_name = get_rel_name(relation);
    if (its_name == nullptr) {
      ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
              errmsg("relation with OID %u does not exist", relation));
    }
    if (!pg_class_ownercheck(relation, GetUserId())) {
      aclcheck_error(ACLCHECK_NOT_OWNER, get_relkind_objtype(get_rel_relkind(relation)), its_name);
    }
    return its_name;
  });
  const List* family = call(find_all_inheritors, relation, AccessShareLock, nullptr);
  std::optional<Cache> shared = existing_cache();
  bool any = false;
  for (int i = 0; i < list_length(family); ++i) {
    if (!is_raw_table(list_nth_oid(family, i))) continue;
    any = true;
    if (shared) shared->forget(table_id(list_nth_oid(family, i)));
  }
  if (!any) {
    throw Error(sqlstate::kWrongObjectType, in_quotes(name) + " is not a raw_fdw table");
  }
  PG_RETURN_VOID();
}

}  // namespace raw_fdw::pg
