#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "column/segment_builder.h"
#include "format/records/layout.h"

namespace raw_fdw {

/// Collects one column's values a record at a time, for a builder, which is quick only with many.
/// It copies what it is given.
class ValueBatch {
 public:
  /// Drops what was not flushed.
  void start(const RecordColumn& column, SegmentBuilder& builder);

  void add_null() { add({}, Field::State::Null); }
  /// Valid UTF-8 without a zero.
  void add_text(std::string_view text) { add(text, Field::State::Text); }
  void add_bytes(std::string_view bytes);
  void add_integer(int64_t value);
  /// A value that is an error only for a query that needs it; see fault_in().
  void add_fault(std::string_view message);

  void flush();

 private:
  static constexpr size_t kRows = 128;

  void add(std::string_view text, Field::State state);

  const RecordColumn* column_ = nullptr;
  SegmentBuilder* builder_ = nullptr;
  // At most one of these two is in use.
  Buffer<int64_t> integers_;
  Buffer<Field> fields_;
  Buffer<char> bytes_;
};

/// The message, if a deferred value's text stands for a fault.
std::optional<std::string_view> fault_in(std::string_view text);

}  // namespace raw_fdw
