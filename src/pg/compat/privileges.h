#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg::compat {

// These three are about the current user.
AclResult check_execute(Oid function);
AclResult check_usage_of_schema(Oid schema);
bool owns_relation(Oid relation);

/// Whether `member` may run SET ROLE `role`. From 16 on, a grant can withhold that.
bool can_set_role(Oid member, Oid role);

/// The privilege with which pg_has_role tells the same.
extern const char* const kSetRolePrivilege;

/// Raises the executor's error unless the user may access the tables as an analyzed query does.
void require_privileges(const Query* query);

/// The columns that a query reads of one of its tables, numbered as by pull_varattnos.
const Bitmapset* selected_columns(const Query* query, RangeTblEntry* table);

}  // namespace raw_fdw::pg::compat
