#pragma once

#include <functional>
#include <span>

#include "pg/api/guard.h"

namespace raw_fdw::pg {

/// As call(), but no interrupt is handled, so the process does not end with callers on the stack.
template <typename Function>
void uninterrupted(Function function) {
  call([&] {
    HOLD_INTERRUPTS();  // An error resets the count.
    function();
    RESUME_INTERRUPTS();
  });
}

/// One of the extension's own tables, used as PostgreSQL uses its catalogs: by its primary key,
/// without a check of rights, and seeing all that is committed. No call handles interrupts.
class OwnTable {
 public:
  /// Invalid if the extension has no such table.
  static Oid find(const char* name);

  /// Calls `work` unless the table is missing, or locked against `mode`, and returns whether it
  /// did. A lock for writing is kept until the transaction ends.
  static bool use(const char* name, LOCKMODE mode, const std::function<void(OwnTable&)>& work);

  /// Visits the rows whose first columns equal `key`, for as long as `visit` returns true.
  void scan(std::span<const Datum> key, const std::function<bool(HeapTuple)>& visit) const;

  /// An index scan for such rows. Call within uninterrupted().
  IndexScanDesc begin_scan(std::span<const Datum> key) const;

  /// Its columns are never NULL. From 1.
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
