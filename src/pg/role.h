#pragma once

#include <functional>

#include "pg/postgres.h"

namespace raw_fdw::pg {

/// Calls `work` as the owner of a relation, with a fixed search path. No setting that it changes
/// outlasts the call. After an exception the transaction must be rolled back.
void as_owner_of(Relation relation, const std::function<void()>& work);
/// The same for any role.
void as_role(Oid role, const std::function<void()>& work);

/// raw_fdw.allowed_directories as ALTER ROLE has set it for a table's owner, or else as it is now.
std::string confinement_of_owner(Oid relation);

}  // namespace raw_fdw::pg
