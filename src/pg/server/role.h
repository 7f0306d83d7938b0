#pragma once

#include <functional>

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Calls `work` as the owner of a relation, with a fixed search path. No setting that `work`
/// changes outlasts the call. After an exception the transaction must be rolled back.
void as_owner_of(Relation relation, const std::function<void()>& work);
/// Like as_owner_of(), but calls `work` as `role`.
void as_role(Oid role, const std::function<void()>& work);

/// Remembers the server-wide value of raw_fdw.allowed_directories. A worker calls this before it
/// connects, because connecting applies the settings of the bootstrap superuser.
void remember_server_allowed_directories();

/// Returns raw_fdw.allowed_directories as the table's owner would have it on connecting. In a
/// user's session this is the session's current value, unless ALTER ROLE has given the owner a
/// value.
std::string allowed_directories_of_owner(Oid relation);

}  // namespace raw_fdw::pg
