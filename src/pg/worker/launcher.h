#pragma once

// The launcher is connected to no database, and sleeps until one has work. Once cores are idle, it
// starts a worker to *visit* that database; see database_worker.h. One runs at a time.

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

void run_launcher();

/// Sets up the signals of a background process, and connects it to `database` or to none.
void start_background_process(Oid database);

}  // namespace raw_fdw::pg
