#pragma once

#include <optional>
#include <string>

#include "base/error.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// The qualified and quoted name of the table that a raw table is to be loaded into, if any. The
/// source's schema is the default.
std::optional<std::string> target_name(Oid source);

/// The ordinary table that a raw table is loaded into. All that it does runs as SQL, on the latest
/// snapshot, and needs a connection to SPI. Whoever owns the table decides what a write executes,
/// so writes run as the current user only if that gives the owner nothing, and otherwise as the
/// owner.
class Target {
 public:
  /// Locks the table, if there is one, against DDL.
  Target(Relation source, std::string name);

  bool exists() const { return OidIsValid(id_); }
  void create();

  /// Throws unless the source's rows can be kept in it. The rest needs this.
  void check();

  Oid id() const { return id_; }
  Oid node() const { return node_; }

  /// How many indexes and triggers it has, which a restore makes last.
  uint32_t fittings() const { return fittings_; }

  int64 count() const;
  // These return the number of rows.
  int64 delete_all() const;
  /// `rows` are of the source's type.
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
  Oid node_ = InvalidOid;
  uint32_t fittings_ = 0;
  Oid writer_ = InvalidOid;
  std::string columns_;
  EphemeralNamedRelation batch_ = nullptr;
  SPIPlanPtr insertion_ = nullptr;
};

}  // namespace raw_fdw::pg
