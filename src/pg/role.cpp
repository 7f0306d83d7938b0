#include "pg/role.h"

#include "pg/guard.h"

namespace raw_fdw::pg {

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

}  // namespace raw_fdw::pg
