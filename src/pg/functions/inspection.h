#pragma once

// What the functions that show or change the cache's knowledge of a table have in common.

#include <functional>
#include <optional>
#include <vector>

#include "cache/cache.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

inline constexpr double kNanosPerMilli = 1e6;

/// The result of a set-returning function.
class ResultSet {
 public:
  explicit ResultSet(FunctionCallInfo fcinfo);

  /// Adds a row. An integer can be passed as its own Datum, and an absent value is NULL. Values
  /// beyond the columns that the SQL function declares are dropped. That lets the library serve an
  /// older version of the extension, since columns are only ever added at the end.
  void add(std::initializer_list<std::optional<Datum>> row) const;

  /// The number of columns that the SQL function declares.
  int columns() const { return info_->setDesc->natts; }

 private:
  ReturnSetInfo* info_;
};

/// Requires SELECT on a relation. If it is a raw table, calls `visit` with it and returns true.
bool with_selectable_table(Oid relation, const std::function<void(Relation)>& visit);

struct ListedFile {
  std::string path;
  /// What the cache holds of any version of the file, under the table's current definition.
  std::optional<FileSummary> known;
};

/// Like with_selectable_table(), but also passes the table's files. A folder that cannot be read
/// has no files.
bool with_table_files(Oid relation,
                      const std::function<void(Relation, std::span<const ListedFile>)>& visit);

/// Requires ownership of a relation. Locks the relation and its partitions or children, returns the
/// raw tables among them, and throws if there is none.
std::vector<Oid> owned_raw_tables(Oid relation);

[[noreturn]] void throw_not_raw_table(Oid relation);

/// Returns a column's name as a Datum, which is valid while the relation is open.
inline Datum name_datum(Relation relation, AttrNumber attribute) {
  return NameGetDatum(&TupleDescAttr(RelationGetDescr(relation), attribute - 1)->attname);
}

/// Returns the names of a table's columns by their numbers, with the derived ones that are cached.
std::map<uint32_t, Datum> column_names(Relation relation);

}  // namespace raw_fdw::pg
