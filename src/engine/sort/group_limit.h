#pragma once

#include "engine/grouping/group_index.h"
#include "engine/sort/row_order.h"

namespace raw_fdw {

/// How many of each group's first rows are wanted, with their peers.
struct GroupLimit {
  /// Keeping the ranks for a larger limit would cost more than it spares.
  static constexpr size_t kMaxRows = 128;

  size_t rows;  ///< From 1 to kMaxRows.
  /// Whether a set of peers counts as one row, as for dense_rank.
  bool counts_peers_once = false;
};

/// Drops rows that are beyond a GroupLimit, before they are sorted. It goes by the key_rank() of
/// the first key within the groups, and knows only the rows that it has seen, so some others pass
/// too.
class GroupLimiter {
 public:
  /// `order` must outlive this, and have a key after its group keys. It stays within about
  /// `most_bytes`.
  GroupLimiter(const RowOrder& order, GroupLimit limit, size_t most_bytes, Simd simd);

  /// Returns `batch` with the dropped rows omitted. The result is valid until the next call.
  Batch apply(const Batch& batch);

  size_t memory() const { return groups_.memory() + best_.size() * sizeof(Int128); }

 private:
  /// Notes a row, and returns whether it may be wanted.
  bool admits(Int128* best, Int128 rank) const;

  const RowOrder& order_;
  GroupLimit limit_;
  size_t most_bytes_;
  Simd simd_;
  GroupIndex groups_;
  Buffer<Int128> best_;  ///< For each group, its lowest ranks in ascending order.
  std::vector<const Vector*> keys_;
  Buffer<RowStatus> statuses_;
  // Since the groups were last forgotten.
  uint64_t seen_rows_ = 0;
  uint64_t passed_rows_ = 0;
  uint64_t rows_to_pass_ = 0;  ///< So many more rows pass unseen, since too few were dropped.
};

}  // namespace raw_fdw
