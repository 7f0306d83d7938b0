#pragma once

// Finds the fields of csv one after the other. That is slower than the tokenizer's kernel, but
// serves the dialects in which a byte's meaning depends on how its field starts and ends.

#include <array>
#include <string_view>

#include "format/csv/dialect.h"
#include "format/csv/tokenizer.h"

namespace raw_fdw::csv {

struct ScannedField {
  enum class Enclosure : uint8_t {
    None,
    Brackets,
    Quotes,
    InnerQuotes,  ///< Quotes, around others that are not escaped.
    TextAfter,    ///< Text follows the closing quote.
    Unclosed,     ///< The text ends within the quotes.
  };

  size_t begin;  ///< After any leading blanks.
  size_t end;    ///< At a delimiter, a line end or the end of the text.
  Enclosure enclosure;

  bool starts_with_quote() const { return enclosure >= Enclosure::Quotes; }
};

/// A quote opens quoting only at the start of a field.
class FieldScanner {
 public:
  /// If `skips_blanks`, blanks may stand around a field's quotes.
  FieldScanner(std::string_view text, const Dialect& dialect, bool skips_blanks);

  /// The field that starts at `position`.
  ScannedField field_at(size_t position) const;
  /// The rest of a field that is within quotes at `position`.
  ScannedField rest_of_quoted(size_t position) const;
  /// The field at `position`, with its quotes taken for data.
  ScannedField plain_field_at(size_t position) const;

  /// Where the field after the one that ends at `end` starts, or npos if the line has no more.
  size_t next_field(size_t end) const;

 private:
  bool is_line_end(size_t at) const {
    return at == text_.size() || text_[at] == '\r' || text_[at] == '\n';
  }
  size_t after_blanks(size_t at) const;
  size_t next_break(size_t at) const;
  bool may_end_field(size_t at) const;
  size_t closing_quote(size_t at, size_t limit) const;
  size_t last_enclosing_quote(size_t at, size_t limit) const;

  std::string_view text_;
  const Dialect& dialect_;
  bool skips_blanks_;
  std::array<bool, 256> is_break_{};  ///< The bytes that may end a field.
};

/// As tokenize(), for a dialect that is scanned by field. `tokens` is sized and cleared.
void tokenize_by_field(std::string_view text, const Dialect& dialect, bool in_quotes,
                       Tokens& tokens, const Cancellation& cancellation);

}  // namespace raw_fdw::csv
