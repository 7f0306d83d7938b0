#pragma once

#include <functional>
#include <optional>
#include <string>

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

struct TransactionFailure {
  /// Whether the transaction was only cancelled, found a lock taken, or saw its file change.
  bool is_transient = false;
  bool lock_unavailable = false;
  std::string message;
};

/// Runs `work` in a transaction of a background process, with a snapshot. If `work` raises an
/// error, the transaction is rolled back, and a failure that is not transient goes to the server's
/// log.
std::optional<TransactionFailure> in_transaction(const std::function<void()>& work);

/// Locks and opens a raw table, and calls `work` as the table's owner. Call within
/// in_transaction(). Returns false if another process holds or awaits a conflicting lock. If the
/// table is gone, is not a raw table, or is another session's temporary table, returns true without
/// calling `work`.
bool with_raw_table(Oid relation, LOCKMODE mode, const std::function<void(Relation)>& work);

/// Whether another process waits to drop, rename or copy a database.
bool is_database_wanted(Oid database);

}  // namespace raw_fdw::pg
