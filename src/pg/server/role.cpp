#include "pg/server/role.h"

#include "io/confinement.h"
#include "pg/api/guard.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

std::optional<std::string> server_allowed_directories;

/// Returns the value that pg_db_role_setting has for exactly this database and role, or null. May
/// raise a PostgreSQL error.
const char* stored_setting(Oid database, Oid role, const char* name) {
  std::array<ScanKeyData, 2> keys;
  ScanKeyInit(keys.data(), Anum_pg_db_role_setting_setdatabase, BTEqualStrategyNumber, F_OIDEQ,
              ObjectIdGetDatum(database));
  ScanKeyInit(&keys[1], Anum_pg_db_role_setting_setrole, BTEqualStrategyNumber, F_OIDEQ,
              ObjectIdGetDatum(role));
  Relation settings = table_open(DbRoleSettingRelationId, AccessShareLock);
  SysScanDesc scan = systable_beginscan(settings, DbRoleSettingDatidRolidIndexId, true, nullptr,
                                        keys.size(), keys.data());
  bool is_null = true;
  Datum list = 0;
  if (HeapTuple row = systable_getnext(scan)) {
    list =
        heap_getattr(row, Anum_pg_db_role_setting_setconfig, RelationGetDescr(settings), &is_null);
  }
  Datum* items = nullptr;
  int count = 0;
  if (!is_null) {
    deconstruct_array(DatumGetArrayTypeP(list), TEXTOID, -1, false, TYPALIGN_INT, &items, nullptr,
                      &count);
  }
  const char* found = nullptr;
  const size_t length = strlen(name);
  for (int i = 0; i < count; ++i) {
    const char* item = TextDatumGetCString(items[i]);
    if (pg_strncasecmp(item, name, length) == 0 && item[length] == '=') found = item + length + 1;
  }
  systable_endscan(scan);
  table_close(settings, AccessShareLock);
  return found;
}

}  // namespace

void as_owner_of(Relation relation, const std::function<void()>& work) {
  as_role(relation->rd_rel->relowner, work);
}

void as_role(Oid role, const std::function<void()>& work) {
  Oid user = InvalidOid;
  int restrictions = 0;
  GetUserIdAndSecContext(&user, &restrictions);
  SetUserIdAndSecContext(role, restrictions | SECURITY_RESTRICTED_OPERATION);
  const int level = NewGUCNestLevel();
  call(set_config_option, "search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION,
       GUC_ACTION_SAVE, true, 0, false);
  work();
  call(AtEOXact_GUC, false, level);
  SetUserIdAndSecContext(user, restrictions);
}

void remember_server_allowed_directories() { server_allowed_directories = confinement(); }

std::string allowed_directories_of_owner(Oid relation) {
  const char* list = call([relation]() -> const char* {
    HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(relation));
    if (row == nullptr) return nullptr;
    const Oid owner = reinterpret_cast<Form_pg_class>(GETSTRUCT(row))->relowner;
    ReleaseSysCache(row);
    // In a user's session, the current value stands in for the values that are set for all roles.
    for (const Oid role : {owner, server_allowed_directories ? InvalidOid : owner}) {
      for (const Oid database : {MyDatabaseId, InvalidOid}) {
        if (const char* set = stored_setting(database, role, kAllowedDirectories)) return set;
      }
    }
    return nullptr;
  });
  return list != nullptr ? list : server_allowed_directories.value_or(confinement());
}

}  // namespace raw_fdw::pg
