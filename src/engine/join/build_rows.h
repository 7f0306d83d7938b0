#pragma once

#include <memory>
#include <vector>

#include "engine/join/build_column.h"
#include "engine/join/plan.h"
#include "engine/spill/workspace.h"

namespace raw_fdw {

/// The rows that make up a batch if each has up to `string_bytes`. The rows of a join may repeat
/// a long string, and whoever copies them copies it for each.
inline size_t batch_rows_for(size_t string_bytes) {
  constexpr size_t kMostBytes = 16 << 20;
  return std::clamp<size_t>(kMostBytes / (string_bytes + 1), 1, kBatchRows);
}

/// Rows of a join's build side in memory, by column. They count against the workspace's grant,
/// together with the index that they will get.
class BuildRows {
 public:
  BuildRows(const JoinPlan& plan, Side side, std::shared_ptr<Workspace> workspace);

  size_t size() const { return size_; }
  /// A few rows always fit, so that a join makes progress.
  bool exceeds_grant() const;
  /// Whether no more rows should be added.
  bool is_full() const;
  size_t column_count() const { return columns_.size(); }
  const BuildColumn& column(size_t number) const { return columns_[number]; }

  /// `rows` must ascend.
  void append(const Batch& batch, std::span<const RowIndex> rows);
  /// Must follow the last change, and precede any reading.
  void seal();
  /// Counts `bytes` for the index, in place of the guess so far. Call it once, after the last
  /// change.
  void reserve_index(size_t bytes);

  /// Copies one column of some more rows of `other`, from row `first` on, and returns the next row.
  /// It frees that column of `other` after the last. Threads may work on different columns.
  size_t move_column(BuildRows& other, size_t column, size_t first);
  /// Takes over the rows and the memory of `other`, once all its columns have been moved.
  void end_move(BuildRows& other);

  /// Returns the first `columns` columns of a batch of rows, from `first` to `end` at most. The
  /// result lies in `storage`.
  Batch read(size_t first, size_t end, size_t columns, VectorSet& storage) const;

 private:
  std::shared_ptr<Workspace> workspace_;
  std::vector<BuildColumn> columns_;
  size_t size_ = 0;
  size_t index_bytes_per_row_;  ///< As expected, until the index is chosen.
  Reservation reservation_;
};

}  // namespace raw_fdw
