#pragma once

// The jobs that fill and empty the native tables. The worker does them in slices, and raw_fdw.tune
// to the end.

#include <optional>
#include <vector>

#include "native/plan.h"
#include "pg/server/backend_host.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// All raw tables of the database, as far as loading is concerned.
struct NativeSurvey {
  /// Waits for no lock, and keeps none.
  NativeSurvey();

  std::optional<NativePlan> plan;    ///< Absent if the server has no arena yet.
  std::vector<NativeRange> garbage;  ///< Of dropped or altered tables, and files that are gone.
  std::vector<LoadJob> synopses;     ///< Those that have more in the cache than is stored.
  uint64_t stored_bytes = 0;
  bool is_whole = true;  ///< Otherwise a table was locked, and was left as it is.

  int64_t room() const;  ///< What is left of the budget; below zero if it is overdrawn.
};

/// The rest of a job.
struct LoadState {
  LoadJob job;
  uint32_t next_chunk = 0;  ///< Its position.
  uint64_t segments_written = 0;
};

enum class LoadResult { Done, Unfinished, NotWanted, Unsettled, NoRoom, NoDiskSpace };

inline constexpr const char* kNoDiskSpace =
    "Less than twice max_wal_size is free on the disk, or the native tables need a vacuum.";

// These need lock_native_items().

/// Works for about `time`, and keeps `room` up to date.
LoadResult load_slice(Relation relation, LoadState& state, int64_t& room, Nanos time,
                      BackendHost& host);

/// Removes items for about `time`, adds to `room`, and returns whether none is left.
bool remove_slice(const NativeRange& range, int64_t& room, Nanos time);

/// Removes all of a relation's items, waiting for the lock.
void remove_native_items(Oid relation);

/// Enters what the native tables have of a file in the cache. Call before a scan of it is made.
void restore_native(const Definition& definition, const std::string& path,
                    const FileVersion& version, const ScanSettings& settings);
/// The same for the table's synopsis.
void restore_native(const Definition& definition, const FileKey& key, const ScanSettings& settings);

}  // namespace raw_fdw::pg
