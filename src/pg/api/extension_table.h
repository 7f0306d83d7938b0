#pragma once

#include <functional>
#include <span>

#include "pg/api/guard.h"

namespace raw_fdw::pg {

/// Like call(), but holds off interrupts, so that the process cannot exit while the callers'
/// objects are on the stack.
template <typename Function>
void uninterrupted(Function function) {
  call([&] {
    HOLD_INTERRUPTS();  // An error resets InterruptHoldoffCount.
    function();
    RESUME_INTERRUPTS();
  });
}

/// A table of the extension in the schema raw_fdw. It is accessed as PostgreSQL accesses its
/// catalogs: by primary key, without a privilege check, and seeing all committed rows and this
/// transaction's own. No method handles interrupts.
class ExtensionTable {
 public:
  /// Returns the table's OID, or InvalidOid if the extension has no such table.
  static Oid find(const char* name);

  /// Opens the table and calls `work`. Returns false, without waiting, if the table is missing or
  /// cannot be locked in `mode`. Any lock but AccessShareLock is kept until the transaction ends.
  static bool use(const char* name, LOCKMODE mode,
                  const std::function<void(ExtensionTable&)>& work);

  /// Visits the rows whose first columns equal `key`, for as long as `visit` returns true.
  void scan(std::span<const Datum> key, const std::function<bool(HeapTuple)>& visit) const;

  /// Starts an index scan for the rows whose first columns equal `key`. Call within
  /// uninterrupted().
  IndexScanDesc begin_scan(std::span<const Datum> key) const;

  /// Returns a column's value, which is never NULL. Columns are numbered from 1.
  Datum value(HeapTuple row, int column) const;

  void insert(std::span<const Datum> values, BulkInsertState bulk = nullptr) const;
  void remove(ItemPointerData row) const;

  Relation heap = nullptr;

 private:
  Relation index_ = nullptr;
};

/// Whether this transaction can write to tables.
bool may_write();

}  // namespace raw_fdw::pg
