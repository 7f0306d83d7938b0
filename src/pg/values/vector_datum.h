#pragma once

// Conversions between Datums and the rows of Vectors.

#include "base/buffer.h"
#include "column/types.h"
#include "engine/batch_builder.h"
#include "engine/big_decimal.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Adds a copy of a value to `out`. It may leave garbage in the current memory context.
void push_datum(NullableDatum datum, TypeKind kind, VectorBuilder& out);

/// Allocates in the current memory context.
Datum numeric_datum(const BigDecimal& value);

/// Whether `expression` is a column of a type that vectors cannot hold. They carry its values as
/// strings of bytes, which only a DatumWriter can read.
bool is_opaque_column(const Expr* expression);

/// Whether `expression` is such a column, or computes a value that is carried in the same way.
bool is_opaque(const Expr* expression);

/// How PostgreSQL holds the values of a type.
struct DatumLayout {
  static DatumLayout of(Oid type);

  int16 length = 0;
  bool is_by_value = false;
};

/// Adds the values of one expression to vectors.
class DatumReader {
 public:
  explicit DatumReader(const Expr* expression);

  /// Like push_datum().
  void push(NullableDatum datum, VectorBuilder& out) const {
    opaque_ && !datum.isnull ? push_bytes(datum.value, *opaque_, out)
                             : push_datum(datum, kind_, out);
  }

 private:
  static void push_bytes(Datum value, DatumLayout layout, VectorBuilder& out);

  TypeKind kind_;
  std::optional<DatumLayout> opaque_;
};

/// Turns rows of one type into Datums.
class DatumWriter {
 public:
  explicit DatumWriter(ColumnType type) : type_(type) {}
  /// The column may be opaque.
  explicit DatumWriter(const Var& column);

  /// The result points either into this writer, where it is valid until the next call, or into the
  /// current memory context.
  NullableDatum write(const Vector& values, size_t row);

 private:
  Datum write_string(std::string_view text);

  ColumnType type_;
  std::optional<DatumLayout> opaque_;
  Buffer<char> bytes_;
};

}  // namespace raw_fdw::pg
