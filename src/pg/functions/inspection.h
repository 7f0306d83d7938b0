#pragma once

// What the functions that show or change the cache's knowledge of a table have in common.

#include <functional>
#include <optional>
#include <vector>

#include "cache/cache.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

inline constexpr double kNanosPerMilli = 1e6;

/// The result of a set-returning function.
class ResultSet {
 public:
  explicit ResultSet(FunctionCallInfo fcinfo);

  /// A number is its own Datum. An absent value is NULL. Columns are only ever added at the end, so
  /// the values that an older version's function does not declare are left out.
  void add(std::initializer_list<std::optional<Datum>> row) const;

 private:
  ReturnSetInfo* info_;
};

/// Requires SELECT on a relation. If it is a raw table, calls `visit` with it and returns true.
bool with_selectable_table(Oid relation, const std::function<void(Relation)>& visit);

struct ListedFile {
  std::string path;
  /// What the cache holds for the table's present definition, of whichever version.
  std::optional<FileSummary> known;
};

/// As with_selectable_table(), with its files. A folder that cannot be read has none.
bool visit_table(Oid relation,
                 const std::function<void(Relation, std::span<const ListedFile>)>& visit);

/// Requires ownership of a relation. Locks and returns the raw tables among it and its partitions
/// or children, of which there must be one.
std::vector<Oid> owned_raw_tables(Oid relation);

[[noreturn]] void throw_not_raw_table(Oid relation);

/// Valid while the relation is open.
inline Datum name_datum(Relation relation, AttrNumber attribute) {
  return NameGetDatum(&TupleDescAttr(RelationGetDescr(relation), attribute - 1)->attname);
}

}  // namespace raw_fdw::pg
