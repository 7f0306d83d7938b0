#pragma once

// How a backend asks for background work. The processes that do the work are in pg/worker/.

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// Describes a background process that runs `function` of this library, and is not restarted.
BackgroundWorker describe_process(const char* name, const char* function);

/// Has the launcher start with the server. Call only while preloading.
void register_launcher();

/// Asks for a worker to visit this database, no sooner than `not_before`. It starts the launcher if
/// none runs. For the other arguments, see WorkRequest.
void request_worker(TimestampTz not_before = 0, TimestampTz loading_since = 0,
                    bool looks_at_files = false);
/// Asks for a worker that starts to watch the database's hot files for changes.
inline void request_watch() { request_worker(0, 0, true); }
/// These ask for a worker that loads tables, now or once this transaction has committed.
void request_loading();
void request_loading_at_commit();

}  // namespace raw_fdw::pg
