#include "pg/functions/triggers.h"

#include "pg/attach/absent_names.h"
#include "pg/attach/alterations.h"
#include "pg/attach/attach.h"
#include "pg/attach/record_columns.h"
#include "pg/compat/input.h"
#include "pg/functions/forget.h"
#include "pg/load_into/record.h"
#include "pg/load_into/sync.h"
#include "pg/load_into/target.h"
#include "pg/native/maintenance.h"
#include "pg/server/shared_memory.h"
#include "pg/server/work_requests.h"
#include "pg/table/definition.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

/// Whether the session runs a dump, whose table definitions must be accepted unchanged. Every
/// script of pg_dump and connection of pg_restore starts by turning these two settings off.
bool is_restoring() { return !check_function_bodies && !row_security && !is_attaching(); }

std::vector<Oid> select_oids(const std::string& query) {
  call(SPI_connect);
  call(SPI_execute, query.c_str(), true, 0);
  std::vector<Oid> tables;
  for (uint64 row = 0; row < SPI_processed; ++row) {
    bool is_null = false;
    tables.push_back(DatumGetObjectId(
        call(SPI_getbinval, SPI_tuptable->vals[row], SPI_tuptable->tupdesc, 1, &is_null)));
  }
  call(SPI_finish);
  return tables;
}

/// Returns the objects that meet `condition` in the result of `function`, which is one of
/// PostgreSQL's functions for event triggers.
std::vector<Oid> objects_in(const std::string& function, const std::string& condition) {
  return select_oids("SELECT DISTINCT objid FROM " + function + "() WHERE " + condition);
}

void explain_load_into(Oid table) {
  const std::string qualified = qualified_name(table);
  call([&] {
    const char* name = quote_literal_cstr(qualified.c_str());
    ereport(NOTICE, errmsg("loading of table \"%s\" has not started", get_rel_name(table)),
            errhint("Start it with SELECT raw_fdw.tune(%s).", name));
  });
}

/// Throws if the table goes on after bad values, but has a column whose input errors cannot be
/// caught. Other contradictions between options are left for queries to report, since a restore
/// sets the options one by one.
void refuse_unsafe_types(Oid table) {
  if (!parse_table_options(call(GetForeignTable, table)->options).survives_bad_values()) return;
  Relation relation = call(relation_open, table, NoLock);
  for (const AttrNumber number : file_attributes(relation)) {
    require_skippable_values(*TupleDescAttr(RelationGetDescr(relation), number - 1));
  }
  call(relation_close, relation, NoLock);
}

void after_creation(Oid table) {
  const bool declared = !complete_table(table);
  add_column_comments(table);
  if (!declared || is_attaching()) return;
  warn_of_absent_records(table);
  warn_of_absent_fields(table, [](const std::string& /*column*/) { return true; });
}

/// Returns the relations that an ALTER command names or, for ALTER TYPE, the tables of that type.
std::vector<Oid> altered_relations(CommandTag tag) {
  std::vector<Oid> relations =
      objects_in("pg_event_trigger_ddl_commands", "classid = 'pg_class'::regclass");
  if (tag != CMDTAG_ALTER_TYPE || relations.empty()) return relations;
  return select_oids("SELECT oid FROM pg_class WHERE reloftype = " +
                     std::to_string(call(get_rel_type_id, relations.front())));
}

void follow_columns(const EventTriggerData& trigger) {
  if (const auto* rename = NODE_IF(RenameStmt, trigger.parsetree)) {
    const std::vector<Oid> tables =
        keep_fields_after_rename(*rename, altered_relations(trigger.tag));
    if (std::ranges::any_of(tables, is_load_started)) request_write_jobs_at_commit();
  }
  const auto* alter = NODE_IF(AlterTableStmt, trigger.parsetree);
  if (alter != nullptr && !is_attaching() && !is_restoring())
    check_alteration(*alter, altered_relations(trigger.tag));
}

void after_change(Oid table, bool created) {
  if (!is_raw_table(table)) return;
  if (!is_restoring()) {
    if (created) after_creation(table);
    refuse_unsafe_types(table);
  }
  if (!created && !target_name(table)) remove_load(table);
  const bool started = is_load_started(table);
  if (!started && !is_attaching() && target_name(table)) explain_load_into(table);
  if (started || (!created && existing_cache())) request_write_jobs_at_commit();
}

}  // namespace

Datum after_ddl(FunctionCallInfo fcinfo) {
  const auto* trigger = NODE_IF(EventTriggerData, fcinfo->context);
  if (trigger == nullptr) {
    throw Error(sqlstate::kFeatureNotSupported, "not called as an event trigger");
  }
  if (IsBinaryUpgrade) PG_RETURN_VOID();
  if (std::string_view(trigger->event) == "sql_drop") {
    forget_stale_tables(false);
    for (const Oid table :
         objects_in("pg_event_trigger_dropped_objects", "object_type = 'foreign table'")) {
      remove_native_items(table);
      remove_load(table);
    }
    PG_RETURN_VOID();
  }
  const bool created =
      trigger->tag == CMDTAG_CREATE_FOREIGN_TABLE || trigger->tag == CMDTAG_IMPORT_FOREIGN_SCHEMA;
  if (!created) {
    follow_columns(*trigger);
    forget_stale_tables(true);
  }
  for (const Oid table : objects_in("pg_event_trigger_ddl_commands",
                                    "object_type IN ('foreign table', 'foreign table column')")) {
    after_change(table, created);
  }
  PG_RETURN_VOID();
}

Datum on_restore(FunctionCallInfo fcinfo) {
  const auto* trigger = NODE_IF(TriggerData, fcinfo->context);
  if (trigger == nullptr) throw Error(sqlstate::kFeatureNotSupported, "not called as a trigger");
  bool is_null = false;
  const Datum source = call(SPI_getbinval, trigger->tg_trigtuple,
                            RelationGetDescr(trigger->tg_relation), 1, &is_null);
  if (is_null || !OidIsValid(DatumGetObjectId(source))) return PointerGetDatum(nullptr);
  announce_restore();
  request_write_jobs_at_commit();
  return PointerGetDatum(trigger->tg_trigtuple);
}

Datum source_in(FunctionCallInfo fcinfo) {
  return call([fcinfo] {
    RangeVar* name = compat::parse_relation_name(PG_GETARG_CSTRING(0));
    return ObjectIdGetDatum(RangeVarGetRelid(name, NoLock, true));
  });
}

}  // namespace raw_fdw::pg
