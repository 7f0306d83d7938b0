#pragma once

// Parses a sample with one candidate dialect.

#include <algorithm>
#include <functional>
#include <span>
#include <string_view>
#include <vector>

#include "format/csv/field_scanner.h"

namespace raw_fdw::csv {

struct SampleField {
  std::string_view text;  ///< Without what encloses it and the blanks around that. Escapes remain.
  ScannedField::Enclosure enclosure = ScannedField::Enclosure::None;
  bool padded = false;  ///< Whether the field had blanks around it.

  bool is_empty() const { return text.empty(); }
  bool is_quoted() const {
    using enum ScannedField::Enclosure;
    return enclosure == Quotes || enclosure == InnerQuotes;
  }
  /// Whether it looks like a number, a date, a time or a Boolean.
  bool is_typed() const;
  /// Whether it is neither empty nor a common spelling of NULL.
  bool has_value() const;
  /// Whether it has a value that cannot stand for a number, as <5, inf and TBD could.
  bool is_word() const;
};

struct SampleRow {
  uint32_t line = 0;  ///< Counted from 0 at the start of the stretch.
  std::string_view text{};
  std::vector<SampleField> fields{};
  uint32_t filled = 0;          ///< The number of fields that are not empty.
  bool ill_quoted = false;      ///< Whether text follows a closing quote, or a quote is not closed.
  bool has_open_quote = false;  ///< Whether the file ends before a quote is closed.
  bool spans_lines = false;
  bool after_gap = false;  ///< Whether a line without any value precedes it.

  size_t width() const { return fields.size(); }
  bool is_blank() const { return width() == 1 && filled == 0 && !fields[0].is_quoted(); }
  /// Whether it is a line such as ---+---, which is drawn between rows.
  bool is_rule() const;
  bool has_typed_field() const { return std::ranges::any_of(fields, &SampleField::is_typed); }
};

/// Parses the rows of `text`. Unless it ends the file, its last row is incomplete and is left out.
/// As in the reader, a record with a runaway quote ends with its first line. So does a line that
/// starts with "# ".
std::vector<SampleRow> parse_rows(std::string_view text, bool ends_file, const Dialect& dialect);

using Rows = std::vector<const SampleRow*>;
using RowSpan = std::span<const SampleRow* const>;

template <typename Predicate>
size_t count_rows(RowSpan rows, Predicate holds) {
  return std::ranges::count_if(rows,
                               [&](const SampleRow* row) { return std::invoke(holds, *row); });
}

template <typename Predicate>
size_t count_fields(RowSpan rows, Predicate holds) {
  size_t count = 0;
  for (const SampleRow* row : rows) count += std::ranges::count_if(row->fields, holds);
  return count;
}

/// At most `count` of the first rows.
inline RowSpan first_rows(RowSpan rows, size_t count) {
  return rows.first(std::min(count, rows.size()));
}

/// The parts of `text` between blanks.
std::vector<std::string> words_of(std::string_view text);

}  // namespace raw_fdw::csv
