#pragma once

#include <functional>

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// Calls `work` as the owner of a relation, with a fixed search path. No setting that it changes
/// outlasts the call. After an exception the transaction must be rolled back.
void as_owner_of(Relation relation, const std::function<void()>& work);
/// The same for any role.
void as_role(Oid role, const std::function<void()>& work);

/// For a worker, before it connects and so takes on the settings of the first superuser.
void note_confinement_of_server();

/// raw_fdw.allowed_directories as a table's owner would have it on connecting. In a session it is
/// the present value, unless ALTER ROLE has given that role one.
std::string confinement_of_owner(Oid relation);

}  // namespace raw_fdw::pg
