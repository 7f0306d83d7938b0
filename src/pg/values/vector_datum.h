#pragma once

// Conversions between Datums and the rows of Vectors.

#include "base/buffer.h"
#include "column/types.h"
#include "engine/batch_builder.h"
#include "engine/big_decimal.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// Adds a copy of a value to `out`. It may leave garbage in the current memory context.
void push_datum(NullableDatum datum, TypeKind kind, VectorBuilder& out);

/// Allocates in the current memory context.
Datum numeric_datum(const BigDecimal& value);

/// Turns rows of one type into Datums.
class DatumWriter {
 public:
  explicit DatumWriter(ColumnType type) : type_(type) {}

  /// The result points either into this writer, where it is valid until the next call, or into the
  /// current memory context.
  NullableDatum write(const Vector& values, size_t row);

 private:
  Datum write_string(std::string_view text);

  ColumnType type_;
  Buffer<char> bytes_;
};

}  // namespace raw_fdw::pg
