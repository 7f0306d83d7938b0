#pragma once

#include <cstdint>
#include <deque>

#include "index/column_index.h"

namespace raw_fdw {

/// The first key of an ORDER BY that an index is to serve.
struct Order {
  uint32_t column = 0;
  bool descending = false;
  bool nulls_first = false;
  /// Whether rows of equal value must be in one batch, because a second key orders them.
  bool keeps_ties = false;
};

/// Cuts the rows of an index into *batches*, so that no row sorts before one of an earlier batch.
/// The rows of a batch come in parts, each in the file's order, in which their columns are quickest
/// to fetch.
class OrderedCursor {
 public:
  /// Requires that index.provides_order() is true. Unless `values` is null, rows that have none of
  /// the values may be left out.
  OrderedCursor(const ColumnIndex& index, const Order& order, const ValueSet* values,
                IndexScratch& scratch);

  /// Advances to the next batch, of about `rows` rows, or more to keep ties together. Returns false
  /// if no batch is left.
  bool next_batch(uint64_t rows);

  /// Writes up to `most` further rows of the current batch to `out`. Returns false if none are
  /// left.
  bool next_part(uint64_t most, Candidates& out);

 private:
  /// The positions [begin, end) of the index's sorted array.
  struct PositionRange {
    uint64_t begin;
    uint64_t end;
  };

  PositionRange positions_of(EntryRange range) const;

  const ColumnIndex& index_;
  IndexScratch& scratch_;
  bool descending_;
  bool keeps_ties_;
  std::deque<PositionRange> remaining_;
  std::deque<PositionRange> batch_;
};

}  // namespace raw_fdw
