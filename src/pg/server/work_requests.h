#pragma once

// How a backend asks for background work. The processes that do the work are in pg/worker/.

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Describes a background process that runs `function` of this library, and is not restarted.
BackgroundWorker describe_process(const char* name, const char* function);

/// Has the launcher start with the server. Call only while preloading.
void register_launcher();

/// Asks for a worker run in this database, no sooner than `not_before`, and starts the launcher if
/// none is running. For the other arguments, see WorkRequest.
void request_worker(TimestampTz not_before = 0, TimestampTz writes_pending_since = 0,
                    bool checks_files = false);
/// Asks for a worker run that has the launcher watch the database's recently read files for
/// changes.
inline void request_file_watch() { request_worker(0, 0, true); }
/// Asks for a worker run that does the write jobs: maintaining the native tables, and load_into.
void request_write_jobs();
/// Calls request_write_jobs() when this transaction commits or is prepared.
void request_write_jobs_at_commit();

}  // namespace raw_fdw::pg
