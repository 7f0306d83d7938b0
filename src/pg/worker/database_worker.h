#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// The main function of a worker process, which makes one *run* in a database. It does the
/// database's jobs in slices, each in a transaction of its own and as the table's owner. The run
/// ends when no job is left, no core is idle, its time is up, or another process needs the database
/// to itself. If work is left, the worker requests another run.
void run_database_worker(Oid database);

}  // namespace raw_fdw::pg
