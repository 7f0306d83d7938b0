#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "column/segment.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Converts a batch of rows of one column to Datums, without calling PostgreSQL. Converting a
/// column at a time keeps the dispatch on type and width out of the loop over rows.
class DatumBatch {
 public:
  static constexpr size_t kMaxRows = 128;

  enum class State : uint8_t { Value, Null, Deferred };

  explicit DatumBatch(ColumnType type) : type_(type) {}

  /// Converts `rows`, of which there may be at most kMaxRows. The Datums stay valid until the next
  /// call, and only as long as the segment, into which they may point.
  void fill(const Segment& segment, std::span<const RowIndex> rows);

  State state(size_t index) const { return states_[index]; }
  Datum value(size_t index) const { return values_[index]; }

 private:
  void fill_keys(const Segment& segment, std::span<const RowIndex> rows);
  void fill_strings(const Segment& segment, std::span<const RowIndex> rows);

  ColumnType type_;
  std::array<Datum, kMaxRows> values_{};
  std::array<State, kMaxRows> states_{};
  Buffer<char> bytes_;  ///< Holds the numerics and strings that the Datums point to.
};

}  // namespace raw_fdw::pg
