#pragma once

// Parses the first records of a file whose dialect is not known yet.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace raw_fdw::csv {

/// A candidate for the characters that separate and quote fields.
struct FieldSyntax {
  char delimiter = ',';
  std::optional<char> quote = '"';
  char escape = '"';
};

struct SampleField {
  std::string text;  ///< The value, without its quotes and the blanks around them.
  bool quoted = false;
  bool padded = false;  ///< Whether the field had blanks around it.

  bool is_empty() const { return text.empty(); }
  bool is_typed() const;
};

struct SampleRow {
  uint32_t line = 0;  ///< Counted from 0.
  std::string_view text{};
  std::vector<SampleField> fields{};
  bool ill_quoted = false;      ///< Whether text follows a closing quote, or a quote is not closed.
  bool has_open_quote = false;  ///< Whether a quote is not closed.

  bool is_blank() const { return fields.size() == 1 && fields[0].is_empty() && !fields[0].quoted; }
  bool starts_with_hash() const { return text.starts_with('#'); }
  size_t filled_fields() const;
};

/// Parses up to a thousand rows. Unless `whole`, the last row of `text` is incomplete and is left
/// out. A quote opens quoting only at the start of a field, and cannot quote the end of a line that
/// starts with #.
std::vector<SampleRow> parse_sample(std::string_view text, bool whole, const FieldSyntax& syntax);

}  // namespace raw_fdw::csv
