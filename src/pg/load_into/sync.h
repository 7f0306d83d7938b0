#pragma once

// Keeps the table that the option "load_into" names in step with the file.

#include <optional>

#include "io/file.h"
#include "pg/server/backend_host.h"

namespace raw_fdw::pg {

/// Whether the source has the option, and a progress row for that target.
bool is_load_started(Oid source);

/// Writes that row, unless it is there, makes the target if it is missing, and has the worker come.
/// It keeps the source locked in ShareUpdateExclusiveLock.
void begin_loading_into(Relation source);

struct SyncResult {
  bool ended = true;  ///< Otherwise its time was up.
  /// That of a file which it has left for later, since it has just been written to.
  std::optional<FileVersion> unsettled{};
  bool awaits_restore = false;
  int64 rows = 0;  ///< That it inserted.
  bool reloaded = false;
};

/// Appends rows for about `time`, or replaces all of them, however long that takes. It calls the
/// host between small steps. If `asked_for`, it always counts the target's rows, and does not wait
/// for a restore to bring them. It needs that lock, and the source's owner as the current user.
SyncResult keep_in_step(Relation source, BackendHost& host, Nanos time, bool asked_for);

}  // namespace raw_fdw::pg
