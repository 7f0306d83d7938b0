#pragma once

// The launcher is connected to no database, and sleeps until a database has work. Once a core is
// idle, it starts a worker for one *run* in that database; see database_worker.h. Only one worker
// runs at a time.

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

void run_launcher();

/// Sets up the signals of a background process, and connects it to `database` or to none.
void start_background_process(Oid database);

}  // namespace raw_fdw::pg
