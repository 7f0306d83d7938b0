#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "column/segment.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// Some rows of one column as Datums. Making them a column at a time keeps the dispatch on type and
/// width out of the loop over rows. It never calls PostgreSQL.
class DatumBatch {
 public:
  static constexpr size_t kMaxRows = 128;

  enum class State : uint8_t { Value, Null, Deferred };

  explicit DatumBatch(ColumnType type) : type_(type) {}

  /// Takes at most kMaxRows rows. The Datums are valid until the next call, while the segment is.
  void fill(const Segment& segment, std::span<const RowIndex> rows);

  State state(size_t index) const { return states_[index]; }
  Datum value(size_t index) const { return values_[index]; }

 private:
  void fill_keys(const Segment& segment, std::span<const RowIndex> rows);
  void fill_strings(const Segment& segment, std::span<const RowIndex> rows);

  ColumnType type_;
  std::array<Datum, kMaxRows> values_{};
  std::array<State, kMaxRows> states_{};
  Buffer<char> bytes_;  ///< What the Datums point to.
};

}  // namespace raw_fdw::pg
