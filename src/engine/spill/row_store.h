#pragma once

#include <deque>
#include <memory>

#include "engine/batch_builder.h"
#include "engine/spill/workspace.h"

namespace raw_fdw {

/// A sequence of rows that one task adds to at the end, and reads at any position. It has *blocks*
/// of kBatchRows rows, which lie in memory or in the SpillFile. Only complete blocks can be read.
class RowStore {
 public:
  /// `workspace` must outlive this.
  RowStore(size_t columns, Workspace& workspace);

  uint64_t size() const { return size_; }
  uint64_t readable_rows() const { return size_ - (open_ ? open_->size() : 0); }

  /// Adds all rows of a batch that omits none, with their ids.
  void append(const Batch& batch, Task& task);
  /// Makes all rows readable. No more may be added until clear().
  void close();
  /// Frees the blocks that lie before a position.
  void drop_before(uint64_t position);
  /// The next rows start a new block. Positions are never used again.
  void clear();

  class Cursor;

 private:
  struct Place {
    std::shared_ptr<const Batch> rows;  ///< Null once they are spilled.
    size_t bytes;                       ///< In memory, or else in the file.
    uint64_t offset = 0;
  };

  void spill(Task& task);
  std::shared_ptr<const Batch> read(uint64_t block) const;

  size_t columns_;
  Workspace& workspace_;
  uint64_t size_ = 0;
  std::shared_ptr<BatchBuilder> open_;
  std::deque<Place> places_;
  uint64_t first_block_ = 0;
  uint64_t first_unspilled_block_ = 0;
  Reservation reservation_;
  Buffer<char> encoded_;
};

/// Reads a RowStore a block at a time. It suits positions that mostly ascend.
class RowStore::Cursor {
 public:
  explicit Cursor(const RowStore& store) : store_(&store) {}

  /// Makes rows() the block of a readable position, and returns its row there. If it throws
  /// Cancelled, nothing has changed.
  size_t seek(uint64_t position, const Cancellation& cancellation) {
    if (position / kBatchRows != block_) [[unlikely]] {
      cancellation.check();
      rows_ = store_->read(position / kBatchRows);
      block_ = position / kBatchRows;
    }
    return position % kBatchRows;
  }

  /// The block stays valid for as long as anyone shares it.
  const std::shared_ptr<const Batch>& rows() const { return rows_; }
  const Vector& column(size_t index) const { return *rows_->columns[index]; }

 private:
  const RowStore* store_;
  uint64_t block_ = UINT64_MAX;
  std::shared_ptr<const Batch> rows_;
};

}  // namespace raw_fdw
