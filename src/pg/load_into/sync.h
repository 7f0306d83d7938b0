#pragma once

// Keeps the target, the table that the option "load_into" names, up to date with the files of the
// source, the raw table that has the option.

#include <optional>

#include "io/file.h"
#include "pg/server/backend_host.h"

namespace raw_fdw::pg {

/// Whether the source has the option "load_into", and a row in raw_fdw._loads for the target that
/// the option names.
bool is_load_started(Oid source);

/// Starts a load, unless it has been started: creates the target if it is missing, and writes the
/// row in raw_fdw._loads. Then asks for a worker run. The source stays locked in
/// ShareUpdateExclusiveLock.
void begin_load_into(Relation source);

struct SyncResult {
  bool ended = true;  ///< False if the time ran out before all rows were loaded.
  /// The version of a file that was left for later, because it has just been written to.
  std::optional<FileVersion> unsettled{};
  bool awaits_restore = false;
  int64 rows = 0;  ///< The number of rows inserted.
  bool reloaded = false;
};

/// Appends new rows to the target for about `time`, or replaces all its rows, however long that
/// takes. Calls `host` between small steps. If `user_requested`, it always counts the target's
/// rows, and does not wait for a restore to bring them. Requires a ShareUpdateExclusiveLock on the
/// source, and the source's owner as the current user.
SyncResult sync_target(Relation source, BackendHost& host, Nanos time, bool user_requested);

}  // namespace raw_fdw::pg
