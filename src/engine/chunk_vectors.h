#pragma once

#include <span>
#include <vector>

#include "base/simd.h"
#include "engine/batch.h"
#include "engine/columns.h"

namespace raw_fdw {

/// Unpacks rows of a chunk's segments into vectors. A deferred value becomes an undecided row.
class ChunkVectors {
 public:
  ChunkVectors(std::vector<InputColumn> inputs, Simd simd);

  /// `columns` must stay valid while batches of their rows are in use.
  void start_chunk(ChunkColumns columns);

  /// Loads from 1 to kBatchRows rows, which must ascend. The result goes by the table's column
  /// numbers, and is valid until the next call.
  Batch load(std::span<const RowIndex> rows);

 private:
  void load_column(const InputColumn& input, std::span<const RowIndex> rows, Vector& out);
  void load_keys(const Segment& segment, int64_t base, std::span<const RowIndex> rows,
                 Vector& out) const;

  std::vector<InputColumn> inputs_;
  Simd simd_;
  std::vector<Vector> vectors_;  ///< One for each of `inputs_`.
  std::vector<const Vector*> by_column_;
  ChunkColumns columns_;
  uint64_t first_dictionary_id_ = 0;
};

}  // namespace raw_fdw
