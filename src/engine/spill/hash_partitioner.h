#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "engine/batch_builder.h"
#include "engine/spill/hash_partitions.h"

namespace raw_fdw {

/// Sorts one thread's rows into HashPartitions. It stages many batches first, so that each
/// partition gets a few hundred rows at a time.
class HashPartitioner {
 public:
  /// The keys are the first columns of every batch. Rows that are partitioned again need another
  /// `seed`. `workspace` must outlive this.
  HashPartitioner(std::vector<ValueType> key_types, uint64_t seed, Workspace& workspace);

  /// Adds the live rows of `batch`, with their ids if `keeps_ids`. All batches of a `tag` must have
  /// the same columns, and the same choice.
  void add(uint32_t tag, const Batch& batch, bool keeps_ids);

  /// The memory of the staged rows, which the caller must account for.
  size_t staged_memory() const { return staged_ ? staged_->memory() : 0; }
  /// Moves the staged rows into the partitions.
  void flush();
  /// Does that, and frees the buffers.
  void flush_and_trim();

  const std::shared_ptr<HashPartitions>& partitions() const { return partitions_; }

 private:
  std::vector<ValueType> key_types_;
  uint64_t seed_;
  Simd simd_;
  std::shared_ptr<HashPartitions> partitions_;

  std::optional<BatchBuilder> staged_;
  uint32_t staged_tag_ = 0;
  Buffer<uint8_t> partition_of_row_;
  Buffer<RowIndex> sorted_rows_;
  Buffer<char> run_;
};

}  // namespace raw_fdw
