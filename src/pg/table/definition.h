#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "pg/compat/postgres.h"
#include "pg/table/options.h"
#include "scan/request.h"
#include "scan/table.h"

namespace raw_fdw::pg {

/// A raw table as the catalog defines it. It holds no pointer into the relation.
struct Definition {
  /// A definition for ListRejects ignores errors, whatever the table's options say, and its screen
  /// has the whole records.
  enum class Purpose { Query, ListRejects };

  explicit Definition(Relation relation, Purpose purpose = Purpose::Query);

  /// Returns the table's definition, which is cached until the table is altered. The relation must
  /// be locked.
  static std::shared_ptr<const Definition> of(Relation relation);

  /// Returns a copy to which derived columns can be added; see derived_columns.h.
  static Definition copy_of(const std::shared_ptr<const Definition>& plain);

  /// The column that supplies an attribute, if any does.
  std::optional<uint32_t> column_of(AttrNumber attribute) const;

  /// The columns that supply the attributes in a List of attribute numbers.
  std::vector<uint32_t> columns_of(const List* numbers) const;

  bool has_sources() const { return has_sources_; }

  /// The settings for a scan of this table that starts now.
  ScanSettings scan_settings() const;

  /// The paths of the table's files: all matches of a folder or glob, or else the single path.
  std::vector<std::string> paths() const;

  Table table;
  std::vector<AttrNumber> attributes;  ///< By column. The screen and derived columns have none.
  int encoding;                        ///< The encoding in which the reader sees the file.
  bool cacheable;
  bool storable;  ///< Whether the table's data may be stored in the native tables.
  const FileFormat* format;
  bool nulls_bad_values;  ///< Whether a bad value from the file is NULL, and its row stays.
  uint64_t reject_limit;
  TableOptions::Verbosity log_verbosity;
  bool has_default_marker;
  /// Whether a field may ask for a default that gives another value each time. A scan that tests a
  /// condition evaluates it once for that, and again for its output.
  bool has_volatile_default = false;
  std::vector<uint32_t> domains;  ///< The columns from the file whose types are domains.
  /// For each of `attributes`: Derivation::elements, if other columns can be derived from it.
  std::vector<std::optional<TypeKind>> sources;
  bool is_description = false;  ///< See describe_with_derived_columns().

 private:
  bool has_sources_ = false;
  std::shared_ptr<const Definition> original_;  ///< Owns the spellings of a copy's types.
};

/// The size of a file in PostgreSQL's pages; at least 1.
BlockNumber pages_for(uint64_t bytes);

TableId table_id(Oid relation);

/// The relation's name with its schema, quoted for SQL.
std::string qualified_name(Oid relation);

/// Whether `relation` exists and is a foreign table of this wrapper.
bool is_raw_table(Oid relation);

// Whether the current user may read all columns, or one column, directly rather than only through a
// view.
bool may_select(Oid relation);
bool may_select(Oid relation, AttrNumber attribute);

/// The attributes that the file supplies: all but dropped and generated ones.
std::vector<AttrNumber> file_attributes(Relation relation);

/// The value of Table::definition, computed without validating the options.
uint64_t definition_hash(Relation relation);

/// A hash of everything that determines the table's rows. It survives a dump and restore.
uint64_t contents_hash(Relation relation);

/// A List of all attribute numbers.
List* all_attributes(Relation relation);

}  // namespace raw_fdw::pg
