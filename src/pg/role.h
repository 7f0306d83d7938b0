#pragma once

#include <functional>

#include "pg/postgres.h"

namespace raw_fdw::pg {

/// Calls `work` as the owner of a relation, with a fixed search path. No setting that it changes
/// outlasts the call. After an exception the transaction must be rolled back.
void as_owner_of(Relation relation, const std::function<void()>& work);
/// The same for any role.
void as_role(Oid role, const std::function<void()>& work);

/// Within as_role(): sets `name` as ALTER ROLE has for that role in this database, if it has.
void take_role_setting(const char* name);

}  // namespace raw_fdw::pg
