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

/// Builds the error for the record at the start of a block. Messages show a name from the header or
/// an invalid character only if `may_quote`, and never show any other part of the file.
class Diagnosis {
 public:
  Diagnosis(const Layout& layout, const Block& block, const std::string& path, uint64_t line,
            bool may_quote)
      : layout_(layout), block_(block), path_(path), line_(line), may_quote_(may_quote) {}

  /// The error for a record that is malformed, longer than `max_record_size`, or cut off by the end
  /// of the file.
  Error bad_record(size_t max_record_size) const;

  /// Brief descriptions that quote nothing from the file. describe() corresponds to bad_record(),
  /// and describe_field_count() applies to any record.
  BadRecord describe(size_t max_record_size) const;
  BadRecord describe_field_count(size_t fields) const;

  /// The error for a UTF-8 byte-order mark in a file that is read in another encoding.
  Error unexpected_byte_order_mark() const;
  /// The error for a record that matches the option "footer_like", and has a row after it.
  Error footer_before_row() const;
  Error long_footer(uint64_t most_bytes) const;
  /// The error for a first record with more fields than the tokenizer accepts.
  Error too_many_fields() const;
  /// The error for a skipped line that is too long. The block may hold any part of the line.
  Error long_line(size_t max_record_size) const;

  /// Returns an error if the header's `names` differ from those that the table expects.
  std::optional<Error> header_mismatch(std::span<const Field> names) const;

 private:
  Error invalid_bytes(uint32_t position) const;
  Error misplaced_quote(const QuoteFault& fault) const;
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
  mutable std::string column_;  ///< The column that place_of_field() named last.
};

}  // namespace raw_fdw::csv
