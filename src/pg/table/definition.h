#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "pg/api/postgres.h"
#include "pg/table/options.h"
#include "scan/request.h"
#include "scan/table.h"

namespace raw_fdw::pg {

/// A raw table as the catalog defines it. It holds no pointer into the relation.
struct Definition {
  /// To list rejects, it ignores errors whatever its options say.
  enum class Purpose { Query, ListRejects };

  explicit Definition(Relation relation, Purpose purpose = Purpose::Query);

  /// The same, but made only once for as long as the table stays as it is. It must be locked.
  static std::shared_ptr<const Definition> of(Relation relation);

  /// The column that supplies an attribute, if any does.
  std::optional<uint32_t> column_of(AttrNumber attribute) const;

  /// Those that supply any of a List of attribute numbers.
  std::vector<uint32_t> columns_of(const List* numbers) const;

  /// The settings for a scan of this table that starts now.
  ScanSettings scan_settings() const;

  /// Those of a folder or a glob, or else the one.
  std::vector<std::string> paths() const;

  Table table;
  std::vector<AttrNumber> attributes;  ///< By column. A screen has none.
  int encoding;                        ///< Of the file.
  bool cacheable;
  bool loadable;  ///< Into the native tables.
  uint64_t reject_limit;
  TableOptions::Verbosity log_verbosity;
};

/// The size of a file in PostgreSQL's pages; at least 1.
BlockNumber pages_for(uint64_t bytes);

TableId table_id(Oid relation);

/// With its schema, and quoted.
std::string qualified_name(Oid relation);

/// Whether `relation` exists and is a foreign table of this wrapper.
bool is_raw_table(Oid relation);

// Whether the current user may read all columns, or one, directly and not only through a view.
bool may_select(Oid relation);
bool may_select(Oid relation, AttrNumber attribute);

/// The attributes that the file supplies: all but dropped and generated ones.
std::vector<AttrNumber> file_attributes(Relation relation);

/// Table::definition, computed without judging the options.
uint64_t definition_hash(Relation relation);

/// A hash of all that decides the table's rows. A dump and restore keeps it.
uint64_t contents_hash(Relation relation);

/// A List of all attribute numbers.
List* all_attributes(Relation relation);

}  // namespace raw_fdw::pg
