#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "engine/batch_builder.h"
#include "engine/spill/row_partitions.h"

namespace raw_fdw {

/// Sorts one thread's rows into RowPartitions. It stages many batches first, so that each
/// partition gets a few hundred rows at a time.
class RowPartitioner {
 public:
  /// Sets the partition of each of the `rows`, a number below `count`, which is a power of two.
  using Assign = std::function<void(const Batch& rows, size_t count, uint8_t* partitions)>;

  /// The keys are the first columns of every batch. Rows that are partitioned again need another
  /// `seed`.
  static Assign by_hash(std::vector<ValueType> key_types, uint64_t seed);

  /// `workspace` must outlive this.
  RowPartitioner(Assign assign, Workspace& workspace);

  /// Adds the live rows of `batch`, with their ids if `keeps_ids`. All batches of a `tag` must have
  /// the same columns, and the same choice.
  void add(uint32_t tag, const Batch& batch, bool keeps_ids);

  /// The memory of the staged rows, which the caller must account for.
  size_t staged_memory() const { return staged_ ? staged_->memory() : 0; }
  /// Moves the staged rows into the partitions.
  void flush();
  /// Does that, and frees the buffers.
  void flush_and_trim();

  const std::shared_ptr<RowPartitions>& partitions() const { return partitions_; }

 private:
  Assign assign_;
  Simd simd_;
  std::shared_ptr<RowPartitions> partitions_;

  std::optional<BatchBuilder> staged_;
  uint32_t staged_tag_ = 0;
  Buffer<uint8_t> partition_of_row_;
  Buffer<RowIndex> sorted_rows_;
  Buffer<char> run_;
};

}  // namespace raw_fdw
