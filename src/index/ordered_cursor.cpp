#include "index/ordered_cursor.h"

#include <algorithm>

namespace raw_fdw {

OrderedCursor::OrderedCursor(const ColumnIndex& index, const Order& order, const ValueSet* values,
                             IndexScratch& scratch)
    : index_(index),
      scratch_(scratch),
      descending_(order.descending),
      keeps_ties_(order.keeps_ties || !index.is_exact()) {
  if (values != nullptr) {
    index.find_ranges(*values, scratch);
  } else {
    scratch.ranges = {{0, index.nulls().first - 1}};
  }
  for (const EntryRange range : scratch.ranges) {
    descending_ ? remaining_.push_front(positions_of(range))
                : remaining_.push_back(positions_of(range));
  }
  if (values == nullptr) {
    const PositionRange nulls = positions_of(index.nulls());
    order.nulls_first ? remaining_.push_front(nulls) : remaining_.push_back(nulls);
  }
  std::erase_if(remaining_, [](PositionRange range) { return range.begin == range.end; });
}

OrderedCursor::PositionRange OrderedCursor::positions_of(EntryRange range) const {
  const progressive::SortedArray& sorted = index_.sorted();
  return {sorted.descend(range.first), range.last == UINT64_MAX
                                           ? index_.rows_in(index_.chunks().size())
                                           : sorted.descend(range.last + 1)};
}

bool OrderedCursor::next_batch(uint64_t rows) {
  batch_.clear();
  while (rows != 0 && !remaining_.empty()) {
    PositionRange& rest = remaining_.front();
    const uint64_t count = std::min(rows, rest.end - rest.begin);
    rows -= count;
    uint64_t cut = descending_ ? rest.end - count : rest.begin + count;
    if (keeps_ties_ && count < rest.end - rest.begin) {
      const PositionRange ties =
          positions_of(index_.ties_of(index_.sorted()[descending_ ? cut : cut - 1]));
      cut = descending_ ? ties.begin : ties.end;
    }
    batch_.push_back(descending_ ? PositionRange{cut, std::exchange(rest.end, cut)}
                                 : PositionRange{std::exchange(rest.begin, cut), cut});
    if (rest.begin == rest.end) remaining_.pop_front();
  }
  return !batch_.empty();
}

bool OrderedCursor::next_part(uint64_t most, Candidates& out) {
  Buffer<RowId>& row_ids = scratch_.row_ids;
  row_ids.clear();
  while (row_ids.size() < most && !batch_.empty()) {
    PositionRange& rest = batch_.front();
    const uint64_t count = std::min(most - row_ids.size(), rest.end - rest.begin);
    index_.sorted().read(rest.begin, rest.begin + count, row_ids.extend(count));
    rest.begin += count;
    if (rest.begin == rest.end) batch_.pop_front();
  }
  index_.to_candidates(scratch_, out);
  return !row_ids.empty();
}

}  // namespace raw_fdw
