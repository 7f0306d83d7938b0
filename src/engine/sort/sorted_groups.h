#pragma once

#include "engine/sort/row_order.h"
#include "engine/spill/row_store.h"

namespace raw_fdw {

/// What a sorted row is the first of.
enum class Boundary : int64_t { None, Peers, Group };

/// Keeps the rows of a Sort's morsel until their groups are complete, so that an operator can look
/// at any row of a group. Each row gains a last column with its Boundary.
class SortedGroups {
 public:
  /// The references must outlive this.
  SortedGroups(size_t columns, const RowOrder& order, Workspace& workspace);

  /// Adds a batch that omits no row.
  void add(const Batch& batch, Task& task);
  /// Says that the last group is complete. No row may be added until clear().
  void end();
  /// Forgets all rows, and returns the position of the next, which starts a block.
  uint64_t clear();

  RowStore& rows() { return rows_; }
  /// The rows before this position are readable, and their groups complete.
  uint64_t complete_rows() const { return complete_; }

  Boundary boundary(const RowStore::Cursor& cursor, size_t row) const {
    return static_cast<Boundary>(cursor.column(columns_).keys[row]);
  }
  /// Returns the end of the group, or of the peers, of a row before complete_rows().
  uint64_t end_of(Boundary unit, uint64_t position, RowStore::Cursor& cursor,
                  const Cancellation& cancellation) const;

 private:
  void mark_boundaries(const Batch& batch);

  size_t columns_;
  const RowOrder& order_;
  RowStore rows_;
  uint64_t complete_ = 0;
  uint64_t last_group_ = 0;  ///< The position at which it begins.
  BatchBuilder last_row_;
  Vector boundaries_;
  std::vector<const Vector*> vectors_;
};

}  // namespace raw_fdw
