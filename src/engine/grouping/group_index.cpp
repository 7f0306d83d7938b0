#include "engine/grouping/group_index.h"

#include <algorithm>

namespace raw_fdw {

void GroupIndex::find_or_add(KeyVectors keys, const Batch& batch, size_t code_map_bytes,
                             GroupId* groups) {
  const size_t count = batch.size;
  // The array may have to be cleared for each morsel.
  const size_t entries = std::min(16 * batch.morsel_rows + 1024, code_map_bytes / sizeof(GroupId));
  RowList rows;

  if (keys.empty() && keys_.size() != 0) {
    std::fill_n(groups, count, 1);
  } else if (batch.morsel_rows == 0 || keys.empty() ||
             !code_map_.look_up(keys, count, entries, groups)) {
    keys_.find_or_add(keys, batch.live_rows(rows), groups);
  } else if (std::count(groups, groups + count, kNoGroup) != 0) {
    size_t unknown = 0;
    for (size_t row = 0; row < count; ++row) {
      rows[unknown] = static_cast<RowIndex>(row);
      unknown += groups[row] == kNoGroup && batch.status(row) == RowStatus::Live ? 1 : 0;
    }
    keys_.find_or_add(keys, {rows.data(), unknown}, groups);
    code_map_.remember({rows.data(), unknown}, groups);
  }
  const RowStatus* __restrict statuses = batch.statuses.data();
  for (size_t row = 0, size = batch.statuses.size(); row < size; ++row) {
    groups[row] = statuses[row] == RowStatus::Live ? groups[row] : kNoGroup;
  }
}

}  // namespace raw_fdw
