#include "engine/sort/group_limit.h"

#include <algorithm>

namespace raw_fdw {

GroupLimiter::GroupLimiter(const RowOrder& order, GroupLimit limit, size_t most_bytes, Simd simd)
    : order_(order),
      limit_(limit),
      most_bytes_(most_bytes),
      simd_(simd),
      groups_(order.group_types(), simd) {}

Batch GroupLimiter::apply(const Batch& batch) {
  constexpr uint64_t kPassedRowsPerTriedRow = 32;
  if (memory() > most_bytes_) {
    if (2 * passed_rows_ > seen_rows_) rows_to_pass_ = kPassedRowsPerTriedRow * seen_rows_;
    seen_rows_ = passed_rows_ = 0;
    groups_ = GroupIndex(order_.group_types(), simd_);
    best_ = {};
  }
  if (rows_to_pass_ != 0) {
    rows_to_pass_ -= std::min<uint64_t>(rows_to_pass_, batch.size);
    return batch;
  }

  std::array<GroupId, kBatchRows> groups;
  groups_.find_or_add(order_.group_columns(batch, keys_), batch, most_bytes_ / 4, groups.data());
  best_.grow_to((groups_.keys().size() + 1) * limit_.rows, kHighestRank);
  const SortKey& key = order_.keys[order_.group_keys];
  const Vector& values = *batch.columns[key.source];
  Batch passed = batch;
  RowStatus* statuses = passed.copy_statuses_to(statuses_);
  for (size_t row = 0; row < batch.size; ++row) {
    if (groups[row] != kNoGroup &&
        !admits(&best_[groups[row] * limit_.rows], key_rank(key, values, row))) {
      statuses[row] = RowStatus::Omitted;
    }
  }
  seen_rows_ += batch.count_live_rows();
  passed_rows_ += passed.count_live_rows();
  return passed;
}

bool GroupLimiter::admits(Int128* best, Int128 rank) const {
  Int128* last = best + limit_.rows - 1;
  if (rank >= *last) return rank == *last;
  Int128* place = std::lower_bound(best, last, rank);
  if (limit_.counts_peers_once && *place == rank) return true;
  std::copy_backward(place, last, last + 1);
  *place = rank;
  return true;
}

}  // namespace raw_fdw
