#pragma once

#include <cstdint>
#include <deque>

#include "index/column_index.h"

namespace raw_fdw {

struct Order {
  uint32_t column = 0;
  bool descending = false;
  bool nulls_first = false;
  /// Whether rows of equal value must be in one batch, because a second key orders them.
  bool keeps_ties = false;
};

/// Cuts the rows of an index into *batches*, so that no row sorts before one of an earlier batch.
/// Within a batch they are in the file's order, in which their columns are quickest to get.
class OrderedCursor {
 public:
  /// Requires an index that orders() its file. With `values`, rows that have none of them may be
  /// left out.
  OrderedCursor(const ColumnIndex& index, const Order& order, const ValueSet* values,
                IndexScratch& scratch);

  /// Goes on to a batch of about `rows` rows, or more if they tie. Returns false after the last.
  bool next_batch(uint64_t rows);

  /// Gives up to `most` more rows of the batch. Returns false if there are none.
  bool next_part(uint64_t most, Candidates& out);

 private:
  struct Stretch {
    uint64_t begin;
    uint64_t end;
  };

  Stretch positions_of(EntryRange range) const;

  const ColumnIndex& index_;
  IndexScratch& scratch_;
  bool descending_;
  bool keeps_ties_;
  std::deque<Stretch> ahead_;
  std::deque<Stretch> batch_;
};

}  // namespace raw_fdw
