#include "pg/load_into/target.h"

#include "pg/api/guard.h"
#include "pg/compat/privileges.h"
#include "pg/compat/storage.h"
#include "pg/server/native_tables.h"
#include "pg/server/role.h"
#include "pg/table/definition.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {
namespace {

constexpr const char* kBatch = "raw_fdw_batch";

SPIPlanPtr prepare(const std::string& sql) {
  SPIPlanPtr plan = call(SPI_prepare, sql.c_str(), 0, nullptr);
  if (plan == nullptr) throw std::logic_error("could not prepare " + sql);
  return plan;
}

/// Runs a plan on the latest snapshot. An older snapshot would not show the rows that
/// raw_fdw._loads counts.
int64 execute(SPIPlanPtr plan) {
  return call([plan] {
    const int status = SPI_execute_snapshot(plan, nullptr, nullptr, GetLatestSnapshot(),
                                            InvalidSnapshot, false, true, 0);
    if (status < 0) elog(ERROR, "could not load rows: %s", SPI_result_code_string(status));
    return static_cast<int64>(SPI_processed);
  });
}

/// Whether the column `to` can hold every value of `from` unchanged. An implicit cast is not
/// enough, since it may round.
bool holds_values_of(const FormData_pg_attribute& to, const FormData_pg_attribute& from) {
  int32 wide_modifier = to.atttypmod;
  int32 narrow_modifier = from.atttypmod;
  const Oid wide = call(getBaseTypeAndTypmod, to.atttypid, &wide_modifier);
  const Oid narrow = call(getBaseTypeAndTypmod, from.atttypid, &narrow_modifier);
  if (wide == narrow) {
    return wide_modifier == -1 || wide_modifier == narrow_modifier ||
           (wide == VARCHAROID && narrow_modifier != -1 && wide_modifier > narrow_modifier);
  }
  constexpr std::pair<Oid, Oid> kWidenings[] = {
      {INT2OID, INT4OID},    {INT2OID, INT8OID},    {INT4OID, INT8OID},
      {INT2OID, NUMERICOID}, {INT4OID, NUMERICOID}, {INT8OID, NUMERICOID},
      {INT2OID, FLOAT8OID},  {INT4OID, FLOAT8OID},  {FLOAT4OID, FLOAT8OID},
      {VARCHAROID, TEXTOID}, {TEXTOID, VARCHAROID}, {DATEOID, TIMESTAMPOID}};
  return wide_modifier == -1 &&
         std::count(std::begin(kWidenings), std::end(kWidenings), std::pair(narrow, wide)) != 0;
}

}  // namespace

std::optional<std::string> target_name(Oid source) {
  for (DefElem* option : Items<DefElem>(call(GetForeignTable, source)->options)) {
    if (std::string_view(option->defname) != "load_into") continue;
    const RangeVar* name = parse_table_name(call(defGetString, option));
    if (name->schemaname == nullptr) {
      return call(quote_qualified_identifier,
                  call(get_namespace_name, call(get_rel_namespace, source)), name->relname);
    }
    return call(quote_qualified_identifier, name->schemaname, name->relname);
  }
  return std::nullopt;
}

LoadTarget::LoadTarget(Relation source, std::string name)
    : source_(source), name_(std::move(name)) {
  find();
}

void LoadTarget::find() {
  RangeVar* name = parse_table_name(name_);
  // Check privileges before locking, so that a user without them cannot keep the table locked.
  const RangeVarGetRelidCallback require_rights = [](const RangeVar* named, Oid table, Oid, void*) {
    for (const AclMode right : {ACL_SELECT, ACL_INSERT, ACL_DELETE}) {
      if (!OidIsValid(table) || pg_class_aclcheck(table, GetUserId(), right) == ACLCHECK_OK)
        continue;
      ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
              errmsg("permission denied for table %s", named->relname),
              errhint("To load into it, role \"%s\" needs SELECT, INSERT and DELETE on it.",
                      GetUserNameFromId(GetUserId(), false)));
    }
  };
  id_ = call(RangeVarGetRelidExtended, name, RowExclusiveLock, RVR_MISSING_OK, require_rights,
             nullptr);
}

void LoadTarget::create() {
  execute(prepare("CREATE TABLE " + name_ + " (LIKE " + qualified_name(RelationGetRelid(source_)) +
                  ")"));
  // Without a replica identity, a published table refuses the DELETE of a reload.
  execute(prepare("ALTER TABLE " + name_ + " REPLICA IDENTITY FULL"));
  find();
}

void LoadTarget::check() {
  Relation table = call(relation_open, id_, NoLock);
  choose_writer(table);
  check_relation(table);
  check_triggers(table);
  list_columns(table);
  relfilenode_ = compat::file_number_of(table);
  index_and_trigger_count_ = list_length(call(RelationGetIndexList, table)) +
                             (table->trigdesc != nullptr ? table->trigdesc->numtriggers : 0);
  call(relation_close, table, NoLock);
}

Error LoadTarget::refusal(const std::string& reason) const {
  return Error(sqlstate::kWrongObjectType, "cannot load into " + name_).with_detail(reason);
}

void LoadTarget::choose_writer(Relation table) {
  const Oid owner = table->rd_rel->relowner;
  writer_ = call(compat::can_set_role, owner, GetUserId()) ? GetUserId() : owner;
  if (call(compat::can_set_role, GetUserId(), writer_)) return;
  throw refusal("Its owner could act as the raw table's, through a trigger or a default.")
      .with_hint("Give both tables one owner, or let one of the two roles SET ROLE to the other.");
}

void LoadTarget::check_relation(Relation table) const {
  if (table->rd_rel->relkind != RELKIND_RELATION || IsSystemRelation(table)) {
    throw refusal("It is not an ordinary table.");
  }
  if (!RelationIsPermanent(table)) {
    throw refusal("A temporary or unlogged table would lose rows that count as loaded.");
  }
  if (call(check_enable_rls, id_, writer_, true) == RLS_ENABLED) {
    throw refusal("Row-level security hides some of its rows from the raw table's owner.");
  }
  if (call(find_inheritance_children, id_, NoLock) != NIL) {
    throw refusal("Other tables inherit from it, whose rows a reload would not replace.");
  }
  if (run("SELECT FROM pg_subscription_rel WHERE srrelid = " + std::to_string(id_)) != 0) {
    throw refusal("A subscription writes to it, and its rows would come twice.")
        .with_hint("Drop the option \"load_into\" on the subscriber.");
  }
}

void LoadTarget::check_triggers(Relation table) const {
  bool has_own = false;
  for (int i = 0; table->trigdesc != nullptr && i < table->trigdesc->numtriggers; ++i) {
    const Trigger& trigger = table->trigdesc->triggers[i];
    has_own |= !trigger.tgisinternal;
    if (trigger.tgfoid == F_RI_FKEY_CASCADE_DEL || trigger.tgfoid == F_RI_FKEY_SETNULL_DEL ||
        trigger.tgfoid == F_RI_FKEY_SETDEFAULT_DEL) {
      throw refusal("A reload would change the rows of table " +
                    qualified_name(trigger.tgconstrrelid) + ", which refer to it.")
          .with_hint("Drop the action ON DELETE of that foreign key.");
    }
  }
  if (!has_own) return;
  const std::string others =
      "SELECT FROM pg_class, aclexplode(relacl) WHERE oid = " + std::to_string(id_) +
      " AND privilege_type = 'TRIGGER' AND CASE grantee WHEN 0 THEN true ELSE NOT "
      "pg_has_role(grantee, " +
      std::to_string(writer_) + ", '" + compat::kSetRolePrivilege + "') END";
  if (run(others) == 0) return;
  throw refusal(
      "It has triggers, and other roles may create them, which would run with more rights.")
      .with_hint("Revoke TRIGGER on it from all but its owner, and check its triggers.");
}

int64 LoadTarget::run(const std::string& sql) const {
  int64 rows = 0;
  as_role(writer_, [&] { rows = execute(prepare(sql)); });
  return rows;
}

void LoadTarget::list_columns(Relation table) {
  columns_.clear();
  for (int i = 0; i < RelationGetDescr(source_)->natts; ++i) {
    FormData_pg_attribute& from = *TupleDescAttr(RelationGetDescr(source_), i);
    if (from.attisdropped) continue;
    const std::string name = call(quote_identifier, NameStr(from.attname));
    const auto repair_command = [&](const char* action, const char* keyword) {
      return "ALTER TABLE " + name_ + action + name + keyword +
             call(format_type_with_typemod, from.atttypid, from.atttypmod) + ";";
    };
    const AttrNumber number = call(get_attnum, id_, NameStr(from.attname));
    if (number <= 0) {
      throw Error(sqlstate::kUndefinedColumn, "table " + name_ + " has no column " + name)
          .with_hint(repair_command(" ADD ", " "));
    }
    FormData_pg_attribute& to = *TupleDescAttr(RelationGetDescr(table), number - 1);
    if (to.attgenerated != '\0' && from.attgenerated != '\0') continue;
    if (to.attgenerated != '\0') throw refusal("Its column " + name + " is generated.");
    if (!holds_values_of(to, from)) {
      throw Error(sqlstate::kDatatypeMismatch,
                  "column " + name + " of table " + name_ + " cannot hold the file's values")
          .with_hint(repair_command(" ALTER ", " TYPE "));
    }
    columns_.append(columns_.empty() ? "" : ", ").append(name);
  }
}

int64 LoadTarget::count() const {
  run("SELECT pg_catalog.count(*) FROM ONLY " + name_);
  bool is_null = false;
  return DatumGetInt64(
      call(SPI_getbinval, SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null));
}

/// This uses DELETE, since TRUNCATE would keep readers waiting, and show an empty table to those
/// with an older snapshot.
int64 LoadTarget::delete_all() const { return run("DELETE FROM ONLY " + name_); }

int64 LoadTarget::insert(Tuplestorestate* rows) {
  Relation table = call(relation_open, id_, NoLock);
  const bool has_space = has_disk_space(table);
  call(relation_close, table, NoLock);
  if (!has_space) {
    throw Error(sqlstate::kDiskFull, "too little disk space to load into " + name_)
        .with_detail("Less than twice max_wal_size is free.");
  }
  if (batch_ == nullptr) {
    batch_ = static_cast<EphemeralNamedRelation>(call(palloc0, sizeof *batch_));
    batch_->md = {.name = const_cast<char*>(kBatch),
                  .reliddesc = RelationGetRelid(source_),
                  .tupdesc = nullptr,
                  .enrtype = ENR_NAMED_TUPLESTORE,
                  .enrtuples = static_cast<double>(tuplestore_tuple_count(rows))};
    call(SPI_register_relation, batch_);
    const std::string list = columns_.empty() ? "" : " (" + columns_ + ") OVERRIDING SYSTEM VALUE";
    const std::string sql =
        "INSERT INTO " + name_ + list + " SELECT " + columns_ + " FROM " + kBatch;
    as_role(writer_, [&] { insertion_ = prepare(sql); });
  }
  batch_->reldata = rows;
  int64 inserted = 0;
  as_role(writer_, [&] { inserted = execute(insertion_); });
  return inserted;
}

}  // namespace raw_fdw::pg
