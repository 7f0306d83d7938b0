#include "pg/functions/triggers.h"

#include "pg/attach/absent_names.h"
#include "pg/attach/attach.h"
#include "pg/attach/record_columns.h"
#include "pg/functions/forget.h"
#include "pg/load_into/record.h"
#include "pg/load_into/sync.h"
#include "pg/load_into/target.h"
#include "pg/native/loading.h"
#include "pg/shared_memory.h"
#include "pg/table/definition.h"
#include "pg/values/types.h"
#include "pg/worker/launcher.h"

namespace raw_fdw::pg {
namespace {

int attaching = 0;

/// The foreign tables among the result of one of the functions for event triggers.
std::vector<Oid> foreign_tables_in(const std::string& function) {
  const std::string query = "SELECT DISTINCT objid FROM " + function +
                            "() WHERE object_type IN ('foreign table', 'foreign table column')" +
                            (function.ends_with("dropped_objects") ? " AND objsubid = 0" : "");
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

void explain_load_into(Oid table) {
  const std::string qualified = qualified_name(table);
  call([&] {
    const char* name = quote_literal_cstr(qualified.c_str());
    ereport(NOTICE, errmsg("loading of table \"%s\" has not started", get_rel_name(table)),
            errhint("Start it with SELECT raw_fdw.tune(%s).", name));
  });
}

/// Other options that contradict each other are left to queries: a restore sets them one by one.
void refuse_unsafe_types(Oid table) {
  if (!parse_table_options(call(GetForeignTable, table)->options).ignores_errors) return;
  Relation relation = call(relation_open, table, NoLock);
  for (const AttrNumber number : file_attributes(relation)) {
    require_harmless_input(*TupleDescAttr(RelationGetDescr(relation), number - 1));
  }
  call(relation_close, relation, NoLock);
}

void after_change(Oid table, bool created) {
  if (!is_raw_table(table)) return;
  const bool declared = created && !complete_table(table);
  if (created) add_column_comments(table);
  if (declared && attaching == 0) warn_of_absent_names(table);
  refuse_unsafe_types(table);
  if (!created && !target_name(table)) remove_load(table);
  const bool started = is_load_started(table);
  if (!started && attaching == 0 && target_name(table)) explain_load_into(table);
  if (started || (!created && existing_cache())) request_loading_at_commit();
}

}  // namespace

Datum after_ddl(FunctionCallInfo fcinfo) {
  const auto* trigger = NODE_IF(EventTriggerData, fcinfo->context);
  if (trigger == nullptr) {
    throw Error(sqlstate::kFeatureNotSupported, "not called as an event trigger");
  }
  if (std::string_view(trigger->event) == "sql_drop") {
    forget_stale_tables(false);
    for (const Oid table : foreign_tables_in("pg_event_trigger_dropped_objects")) {
      remove_native_items(table);
      remove_load(table);
    }
    PG_RETURN_VOID();
  }
  const bool created =
      trigger->tag == CMDTAG_CREATE_FOREIGN_TABLE || trigger->tag == CMDTAG_IMPORT_FOREIGN_SCHEMA;
  if (!created) forget_stale_tables(true);
  for (const Oid table : foreign_tables_in("pg_event_trigger_ddl_commands")) {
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
  request_loading_at_commit();
  return PointerGetDatum(trigger->tg_trigtuple);
}

Datum source_in(FunctionCallInfo fcinfo) {
  return call([fcinfo] {
    RangeVar* name = makeRangeVarFromNameList(stringToQualifiedNameList(PG_GETARG_CSTRING(0)));
    return ObjectIdGetDatum(RangeVarGetRelid(name, NoLock, true));
  });
}

AttachingScope::AttachingScope() { ++attaching; }

AttachingScope::~AttachingScope() { --attaching; }

}  // namespace raw_fdw::pg
