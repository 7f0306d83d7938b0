#pragma once

// Maintenance of the native tables: storing columns, removing items, and restoring what is stored
// to the cache. The worker runs the jobs in slices, and raw_fdw.tune runs them to the end.

#include <optional>
#include <vector>

#include "native/plan.h"
#include "pg/server/backend_host.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// What the native tables hold for all raw tables of the database, and what should be stored or
/// removed.
struct NativeInventory {
  /// Takes the inventory. It waits for no lock, and keeps none.
  NativeInventory();

  std::optional<NativePlan> plan;  ///< Absent if the server has no arena yet.
  /// The items of dropped or altered tables, and of files that are gone.
  std::vector<NativeRange> garbage;
  /// Jobs for the synopses that have more in the cache than is stored.
  std::vector<StoreJob> synopses;
  uint64_t stored_bytes = 0;
  bool is_whole = true;  ///< False if a table was left out because it was locked.

  int64_t room() const;  ///< The bytes left of raw_fdw.native_size; negative if it is exceeded.
};

/// A job that stores columns, and how far it has come.
struct StoreJobState {
  StoreJob job;
  uint32_t next_chunk = 0;  ///< The position in the file's list of chunks at which to go on.
  uint64_t segments_written = 0;
};

enum class StoreResult { Done, Unfinished, NotWanted, Unsettled, NoRoom, NoDiskSpace };

inline constexpr const char* kNoDiskSpace =
    "Less than twice max_wal_size is free on the disk, or the native tables need a vacuum.";

// store_slice() and remove_slice() require lock_native_items().

/// Stores segments for about `time`, and subtracts their bytes from `room`.
StoreResult store_slice(Relation relation, StoreJobState& state, int64_t& room, Nanos time,
                        BackendHost& host);

/// Removes items for about `time`, and adds their bytes to `room`. Returns whether the range is now
/// empty.
bool remove_slice(const NativeRange& range, int64_t& room, Nanos time);

/// Removes all of a relation's items, waiting for the lock.
void remove_native_items(Oid relation);

/// Tells the cache what the native tables hold of a file. Call before creating a scan of the file.
void restore_native(const Definition& definition, const std::string& path,
                    const FileVersion& version, const ScanSettings& settings);
/// Tells the cache what the native tables hold of the table's synopsis, whose key is `key`.
void restore_native(const Definition& definition, const FileKey& key, const ScanSettings& settings);

/// Otherwise restore_native() does nothing. Nor does it for a file of which Cache::is_restored().
bool uses_native_tables(const Definition& definition, const ScanSettings& settings);

}  // namespace raw_fdw::pg
