#pragma once

#include <cstdint>

#include "base/buffer.h"

namespace raw_fdw {

/// How an operator leaves rows for the backend.
enum class LeaveBy {
  /// The rows are those of a scan, from which the backend reads them itself. This is the only way
  /// for rows with deferred values, and spares parsing the columns that only PostgreSQL needs.
  Id,
  Value,
};

/// The rows of a morsel that a pipeline leaves for the backend: its results, and the rows that an
/// operator cannot decide.
struct Handover {
  /// At this size the task pauses, until the backend has taken the batches.
  static constexpr size_t kFullBytes = 1 << 20;

  Buffer<int64_t> row_ids;  ///< Ascending.
  /// Encoded batches. The tag of each is the stage that left it.
  Buffer<char> batches;

  bool is_full() const { return batches.size() >= kFullBytes; }
};

}  // namespace raw_fdw
