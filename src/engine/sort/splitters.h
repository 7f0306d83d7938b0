#pragma once

#include <memory>

#include "engine/batch_builder.h"
#include "engine/sort/row_order.h"

namespace raw_fdw {

/// A few thousand rows, drawn evenly from any number.
class RowSample {
 public:
  explicit RowSample(size_t columns) : columns_(columns), rows_(columns, true) {}

  void add(const Batch& batch);
  /// Takes over the sample of other rows.
  void absorb(RowSample& other);

  const Batch& rows() { return rows_.batch(); }

 private:
  void drop_every_other_row();

  size_t columns_;
  BatchBuilder rows_;
  uint64_t stride_ = 1;  ///< One row in so many is drawn.
  uint64_t gap_ = 0;     ///< The rows before the next one that is drawn.
  uint64_t draws_ = 0;
};

/// Rows that divide an order into ranges of about equal size. Partition 2i + 1 has the rows that
/// tie with splitter i, and partition 2i those just before. So each partition is either in order
/// already, or lacks some of the rows that were split.
class Splitters {
 public:
  /// Chooses splitters for at most `partitions` from a sample that is not empty. `order` must
  /// outlive this.
  Splitters(const RowOrder& order, const Batch& sample, size_t partitions,
            const Cancellation& cancellation);

  static bool has_only_ties(size_t partition) { return partition % 2 == 1; }

  /// Sets the partition of each row. Thread-safe.
  void assign(const Batch& rows, uint8_t* partitions) const;

 private:
  Int128 rank_of(const Batch& rows, size_t row) const;

  const RowOrder& order_;
  BatchBuilder storage_;
  const Batch* splitters_ = nullptr;
  std::vector<Int128> ranks_;  ///< Of the splitters' first keys, which settle most comparisons.
};

}  // namespace raw_fdw
