#pragma once

// The table raw_fdw._loads, which has a row for each raw table that is being loaded into another.

#include <optional>
#include <string>
#include <vector>

#include "native/load_progress.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// The settings that decide how deferred values are read. A load keeps the values that they had
/// when it started.
inline constexpr std::array kLoadSettings = {"DateStyle", "TimeZone", "IntervalStyle",
                                             "lc_monetary"};

struct LoadedFile {
  std::string path{};
  LoadProgress progress{};

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(path, progress);
  }
};

/// A row of raw_fdw._loads: the progress of loading one raw table, the source, into its target.
struct LoadRecord {
  Oid source = InvalidOid;
  std::string target{};  ///< The target's qualified and quoted name.
  int64 rows = 0;

  /// contents_hash() of the source; 0 if the row's stored state was unreadable.
  uint64_t contents = 0;
  bool append_only = false;
  Oid target_id = InvalidOid;
  uint32_t index_and_trigger_count = 0;  ///< The target's, as of the last load.
  Oid target_relfilenode = InvalidOid;   ///< The target's storage, which TRUNCATE replaces.
  std::array<std::string, kLoadSettings.size()> settings{};
  std::vector<LoadedFile> files{};

  /// Whether the row was copied, as by a restore, and not written by raw_fdw in this database. The
  /// target's rows may then be still to come.
  bool copied = false;
};

/// Returns the sources that have a row. Some of them may have been dropped.
std::vector<Oid> list_loads();

/// Marks this connection, for the rest of its life, as one that is restoring the database.
void announce_restore();
/// Whether another connection to this database has called announce_restore().
bool is_being_restored();

// To write a source's row, or to rely on the row not changing, hold a ShareUpdateExclusiveLock on
// the source.

std::optional<LoadRecord> read_load(Oid source);
void write_load(const LoadRecord& record);
void remove_load(Oid source);

}  // namespace raw_fdw::pg
