#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "column/segment_builder.h"
#include "format/records/layout.h"

namespace raw_fdw {

/// Collects one column's values a record at a time, and passes them on in batches, since a
/// SegmentBuilder is fast only with many values. The values are copied.
class ValueBatch {
 public:
  /// Discards any values that were not flushed.
  void start(const RecordColumn& column, SegmentBuilder& builder);

  void add_null() { add({}, Field::State::Null); }
  /// `text` must be valid UTF-8 without a zero byte.
  void add_text(std::string_view text) { add(text, Field::State::Text); }
  void add_bytes(std::string_view bytes);
  void add_integer(int64_t value);
  /// Adds a value that is an error only for a query that needs it; see deferred_error_in().
  void add_fault(std::string_view message, std::string_view value = {});

  void flush();

 private:
  static constexpr size_t kRows = 128;

  void add(std::string_view text, Field::State state);

  const RecordColumn* column_ = nullptr;
  SegmentBuilder* builder_ = nullptr;
  // At most one of integers_ and fields_ holds values at a time.
  Buffer<int64_t> integers_;
  Buffer<Field> fields_;
  Buffer<char> bytes_;
};

/// The value that add_fault() was given, if any. `text` must come from that function.
std::optional<std::string_view> value_of_deferred_error(std::string_view text);

/// If the text of a deferred value comes from add_fault(), returns the fault's message.
std::optional<std::string_view> deferred_error_in(std::string_view text);

}  // namespace raw_fdw
