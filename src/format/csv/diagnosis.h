#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "base/error.h"
#include "format/csv/block.h"
#include "format/csv/dialect.h"
#include "format/reader.h"

namespace raw_fdw::csv {

/// Says what is wrong with the record at the start of a block. Messages show a header's name or
/// a bad character only if `may_quote`, and never more.
class Diagnosis {
 public:
  Diagnosis(const Layout& layout, const Block& block, const std::string& path, uint64_t line,
            bool may_quote)
      : layout_(layout), block_(block), path_(path), line_(line), may_quote_(may_quote) {}

  /// For a record that is bad, or longer than `max_record_size`, or cut off by the file's end.
  Error bad_record(size_t max_record_size) const;

  /// The same in brief, and without any byte of the file. The second is for any record.
  BadRecord describe(size_t max_record_size) const;
  BadRecord describe_field_count(size_t fields) const;

  /// For a byte-order mark in a file that is read in another encoding.
  Error foreign_byte_order_mark() const;
  /// For a first record that the tokenizer has given up on.
  Error too_many_fields() const;
  /// For a line that is being skipped, of which the block has any part.
  Error long_line(size_t max_record_size) const;

  /// Whether the header's `names` differ from the columns'.
  std::optional<Error> header_mismatch(std::span<const Field> names) const;

 private:
  Error invalid_bytes(uint32_t position) const;
  Error stray_quote(uint32_t position) const;
  Error too_long(size_t max_record_size) const;
  Error wrong_field_count(size_t fields) const;
  std::string hint_for_field_count(size_t fields) const;

  std::string place_of_byte(uint32_t position) const;
  std::string place_of_field(size_t field, uint32_t inner_lines = 0) const;

  const Layout& layout_;
  const Block& block_;
  const std::string& path_;
  uint64_t line_;
  bool may_quote_;
  mutable std::string column_;  ///< Of the last place that was spelt out.
};

}  // namespace raw_fdw::csv
