#pragma once

// The launcher is connected to no database, and sleeps until one has work. Once cores are idle, it
// starts a worker to *visit* that database; see visit.h. One runs at a time.

#include "pg/postgres.h"

namespace raw_fdw::pg {

/// Has it start with the server. Call only while preloading.
void register_launcher();

void run_launcher();

/// Asks for a visit to this database, no sooner than `not_before`. It starts the launcher if none
/// runs. For the other arguments, see Errand.
void request_visit(TimestampTz not_before = 0, TimestampTz loading_since = 0,
                   bool looks_at_files = false);
inline void request_watch() { request_visit(0, 0, true); }

/// Asks for a visit to load, now or once this transaction has committed.
void request_loading();
void request_loading_at_commit();

/// Sets up the signals of a background process, and connects it to `database` or to none.
void start_background_process(Oid database);

}  // namespace raw_fdw::pg
