#pragma once

#include <optional>
#include <string>

#include "base/error.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// The qualified and quoted name of the table that a raw table is to be loaded into, if any. A name
/// without a schema is taken to be in the source's schema.
std::optional<std::string> target_name(Oid source);

/// The ordinary table that a raw table is loaded into. Its methods run SQL on the latest snapshot,
/// and need a connection to SPI.
///
/// The table's owner decides, through triggers and defaults, what code a write executes. So writes
/// run as the current user only if the owner is a member of that role, and thus gains no
/// privileges. Otherwise they run as the owner.
class LoadTarget {
 public:
  /// Locks the table, if there is one, against DDL.
  LoadTarget(Relation source, std::string name);

  bool exists() const { return OidIsValid(id_); }
  void create();

  /// Throws unless the table can hold the source's rows. Call this before any of the methods below.
  void check();

  Oid id() const { return id_; }
  Oid relfilenode() const { return relfilenode_; }

  /// A restore creates indexes and triggers last, so their number shows whether it has finished.
  uint32_t index_and_trigger_count() const { return index_and_trigger_count_; }

  int64 count() const;
  // delete_all() and insert() return the number of rows that they affected.
  int64 delete_all() const;
  /// `rows` must have the source's row type.
  int64 insert(Tuplestorestate* rows);

 private:
  Error refusal(const std::string& reason) const;
  int64 run(const std::string& sql) const;
  void find();
  void check_relation(Relation table) const;
  void choose_writer(Relation table);
  void check_triggers(Relation table) const;
  void list_columns(Relation table);

  Relation source_;
  std::string name_;
  Oid id_ = InvalidOid;
  Oid relfilenode_ = InvalidOid;
  uint32_t index_and_trigger_count_ = 0;
  Oid writer_ = InvalidOid;
  std::string columns_;
  EphemeralNamedRelation batch_ = nullptr;
  SPIPlanPtr insertion_ = nullptr;
};

}  // namespace raw_fdw::pg
