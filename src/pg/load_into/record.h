#pragma once

// The table raw_fdw._loads, which has a row for each raw table that is being loaded into another.

#include <optional>
#include <string>
#include <vector>

#include "native/load_progress.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// The settings that decide how deferred values are read. They stay as they were at the start.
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

struct LoadRecord {
  Oid source = InvalidOid;
  std::string target{};  ///< Its qualified and quoted name.
  int64 rows = 0;

  uint64_t contents = 0;  ///< contents_hash() of the source; 0 if the rest was unreadable.
  bool append_only = false;
  Oid target_id = InvalidOid;
  uint32_t fittings = 0;         ///< See Target.
  Oid target_node = InvalidOid;  ///< The target's storage, which TRUNCATE replaces.
  std::array<std::string, kLoadSettings.size()> settings{};
  std::vector<LoadedFile> files{};

  /// Whether the row was not written here but copied, as by a restore. The target's rows may then
  /// be still to come.
  bool copied = false;
};

/// The sources, of which some may have been dropped.
std::vector<Oid> list_loads();

/// Says for the rest of this connection that it is restoring the database; and whether any is.
void announce_restore();
bool is_being_restored();

// Whoever writes a source's row, or needs it to stay as it is, holds a ShareUpdateExclusiveLock on
// the source.

std::optional<LoadRecord> read_load(Oid source);
void write_load(const LoadRecord& record);
void remove_load(Oid source);

}  // namespace raw_fdw::pg
