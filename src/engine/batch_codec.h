#pragma once

// Batches as bytes, for rows that wait in memory or in a temporary file. The format never outlives
// a query. Each column's keys are packed to the width of their range.

#include <span>
#include <string_view>

#include "base/simd.h"
#include "engine/batch.h"

namespace raw_fdw {

/// Appends from 1 to kBatchRows `rows` of `batch` to `out`, whose size is and stays a multiple
/// of 8. `tag` tells the reader what kind of rows they are.
void encode_batch(uint32_t tag, const Batch& batch, std::span<const RowIndex> rows, Simd simd,
                  Buffer<char>& out);

class BatchDecoder {
 public:
  explicit BatchDecoder(Simd simd) : simd_(simd) {}

  /// Takes a batch off the front of `in`, which must be aligned to 8 bytes. The result is valid
  /// until the next call, and its strings point into those bytes.
  const Batch& decode(std::string_view& in);
  /// The tag of the last batch.
  uint32_t tag() const { return tag_; }

 private:
  Simd simd_;
  VectorSet vectors_;
  Vector ids_;
  Batch batch_;
  uint32_t tag_ = 0;
};

}  // namespace raw_fdw
