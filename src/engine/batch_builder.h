#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "engine/batch.h"

namespace raw_fdw {

/// Makes a vector out of copies of values, and owns its strings unless all are of one
/// GrowingDictionary. Numerics may come at any scale.
class VectorBuilder {
 public:
  size_t memory() const;
  void clear();

  /// `rows` must ascend.
  void append(const Vector& from, std::span<const RowIndex> rows);

  void push_row(Domain domain, const Vector& from, size_t row);
  void push_null(Domain domain);
  void push_key(int64_t key) { vector_.keys[extend(1)] = key; }
  void push_string(std::string_view text);
  void push_decimal(Decimal value);
  void push_decimal(const BigDecimal& value);

  /// The result has no bounds unless the caller sets them, and is valid until the next change.
  Vector& vector();

 private:
  /// Adds rows in state Value, with unset keys, and returns the first.
  size_t extend(size_t count);
  void append_numerics(const Vector& from, std::span<const RowIndex> rows);
  void set_string(size_t row, std::string_view text);
  /// Replaces codes by copies of their strings.
  void decode_strings();
  void raise_scale(int32_t scale);

  Vector vector_;
  Buffer<char> string_bytes_;
  /// Empty if no row has a string. The rows beyond the last end have empty strings.
  Buffer<size_t> string_ends_;
  size_t big_memory_ = 0;
};

/// Collects copies of rows, which outlive the batches that they came from.
class BatchBuilder {
 public:
  /// It keeps the first `columns` columns of the rows, and their ids if `keeps_ids`.
  BatchBuilder(size_t columns, bool keeps_ids) : columns_(columns), keeps_ids_(keeps_ids) {}

  size_t size() const { return size_; }
  size_t memory() const;
  void clear();

  /// `rows` must ascend.
  void append(const Batch& from, std::span<const RowIndex> rows);

  /// To add a row by its values, push one to each column, and then call end_row().
  VectorBuilder& column(size_t index) { return columns_[index]; }
  void end_row(int64_t id);

  /// All rows so far, which may be more than kBatchRows. Valid until the next change.
  const Batch& batch();

 private:
  std::vector<VectorBuilder> columns_;
  bool keeps_ids_;
  size_t size_ = 0;
  Buffer<int64_t> ids_;
  std::vector<const Vector*> vectors_;
  Batch batch_;
};

}  // namespace raw_fdw
