#pragma once

#include <functional>
#include <optional>
#include <string>

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

struct Failure {
  /// Whether it only gave way: it was cancelled, found a lock taken, or its file changed.
  bool passing = false;
  bool locked_out = false;
  std::string message;
};

/// Runs `work` in a transaction of a background process, with a snapshot. If it raises an error,
/// the transaction is rolled back, and a failure that is not passing goes to the server's log.
std::optional<Failure> in_transaction(const std::function<void()>& work);

/// Within such a transaction, locks and opens a raw table and calls `work` as its owner. Returns
/// false if another holds the table, or waits for it. A table that is gone, or not this process's
/// to read, counts as done.
bool with_raw_table(Oid relation, LOCKMODE mode, const std::function<void(Relation)>& work);

/// Whether another process waits to drop, rename or copy a database.
bool is_database_wanted(Oid database);

}  // namespace raw_fdw::pg
