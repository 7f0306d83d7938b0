#pragma once

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// The life of a worker. It does the database's jobs in slices, each in a transaction of its own
/// and as the table's owner, and ends once there are none, or no core is idle, or the database is
/// wanted for itself. If it leaves work behind, it asks for another visit.
void visit_database(Oid database);

}  // namespace raw_fdw::pg
