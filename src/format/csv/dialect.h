#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/ascii.h"
#include "format/csv/line_patterns.h"

namespace raw_fdw::csv {

/// The syntax of a file of lines: COPY's formats csv and text, or fields of fixed width. Strings
/// are in the file's encoding, in which every byte below 128 must be an ASCII character.
struct Dialect {
  enum class Style { Csv, Text, Fixed };
  enum class Header {
    None,
    Skip,
    Match,
    FirstRow,  ///< The file has no header, and its first row is read in place of one.
  };

  /// Which runs of spaces and tabs part fields, in place of a delimiter.
  enum class Gaps {
    None,
    Any,
    Wide,  ///< All but a single space.
  };

  /// The meaning of a quote in the middle of a field.
  enum class StrayQuotes {
    Strict,   ///< The quote opens quoting, but may not swallow a line end.
    Copy,     ///< The quote opens quoting, as in COPY.
    Literal,  ///< The quote is data, like all other quotes of its field, which must be on one line.
    Unquoted,  ///< As Literal, but the quote is an error within a field that quotes enclose.
    Inner,     ///< As Literal, but the quotes that enclose such a field are dropped.
  };

  Style style = Style::Csv;
  Header header = Header::None;
  uint32_t header_lines = 1;  ///< The number of records that make up a header.
  char delimiter = ',';       ///< For Fixed a line feed, so that each line is one field.
  /// Csv only. With gaps, the delimiter is a space, and `trim` is set.
  Gaps gaps = Gaps::None;
  /// Csv only. Without a quote there is no quoting.
  std::optional<char> quote = '"';
  char escape = '"';
  StrayQuotes stray_quotes = StrayQuotes::Strict;
  /// Whether quotes may join lines of which each would be a whole record.
  bool joins_rows = true;
  bool brackets = false;    ///< Csv only. Whether [ and ] may enclose a field within a line.
  bool is_aligned = false;  ///< Fixed only. Whether the columns' edges are to be `boundaries`.
  /// The ascending positions in a line that no word may cross.
  std::vector<uint32_t> boundaries{};
  bool trim = false;  ///< Whether spaces and tabs around a field, outside quotes, are dropped.
  uint64_t skip_lines = 0;     ///< Lines to skip at the start of the file, whatever they hold.
  std::string comment{};       ///< The prefix of a comment line, or empty for no comments.
  LinePatterns skip_like{};    ///< Records below the header that are no data.
  LinePatterns footer_like{};  ///< Records that are no data, and that no row may follow.
  LinePatterns end_like{};     ///< The line with which the data ends.
  uint32_t skip_footer = 0;    ///< The number of records at the end that are no data.
  bool ctrl_z = false;         ///< Whether the Ctrl-Z characters that end the file are dropped.

  /// Whether a short record ends in NULLs.
  bool null_padding = false;
  /// Whether a bad record becomes a row of NULLs rather than an error.
  bool keeps_bad_records = false;
  /// Whether a last record without its line end is taken to be half written, and is left out.
  bool omits_unfinished_line = false;

  /// Whether the file is checked to be UTF-8. A zero byte is refused in any encoding.
  bool utf8 = true;
  /// Whether the file has no particular encoding, and so may also be UTF-8.
  bool any_bytes = false;
  /// Whether values are converted to another encoding after they are read.
  bool converted = false;
  /// The file's encoding, as messages name it.
  std::string encoding_name = "UTF8";

  bool quotes_are_data() const { return stray_quotes >= StrayQuotes::Literal; }
  /// Whether two quotes within quotes stand for one, as they do beside a backslash in MySQL.
  bool doubles_quotes() const { return escape == quote || stray_quotes > StrayQuotes::Literal; }
  /// What fills a line up to the table's width.
  char padding() const { return style == Style::Fixed ? ' ' : delimiter; }
  bool is_delimiter(char c) const { return gaps == Gaps::None ? c == delimiter : is_blank(c); }

  /// Whether the end of a field can only be found from its start; see field_scanner.h.
  bool is_scanned_by_field() const {
    return gaps != Gaps::None || brackets || stray_quotes == StrayQuotes::Inner;
  }

  /// Whether a line that starts with `text` is a comment, or matches any of the patterns.
  bool marks_line(std::string_view text) const {
    return (!comment.empty() && text.starts_with(comment)) || skip_like.match(text) ||
           footer_like.match(text) || end_like.match(text);
  }
  bool has_patterns() const {
    return !skip_like.empty() || !footer_like.empty() || !end_like.empty();
  }
};

/// The values of the option "delimiter" that stand for gaps, in the order of Dialect::Gaps.
inline constexpr std::array<std::string_view, 3> kGapNames = {"", "whitespace", "wide_whitespace"};

inline Dialect::Gaps gaps_named(std::string_view delimiter) {
  return static_cast<Dialect::Gaps>((std::ranges::find(kGapNames, delimiter) - kGapNames.begin()) %
                                    kGapNames.size());
}

/// What a table says about one of its columns.
struct FieldSpec {
  std::string name{};         ///< For messages.
  std::string header_name{};  ///< The column's name as the header spells it.
  std::string null{};
  std::vector<std::string> also_null{};
  std::optional<std::string> default_marker{};  ///< The text that stands for the column's default.
  bool force_not_null = false;
  bool force_null = false;
  bool has_field = true;
  std::optional<uint32_t> listed_as{};  ///< The index of the column's field in Layout::listed.
  // The field's position in a line of Style::Fixed, in characters.
  uint32_t offset = 0;
  uint32_t width = 0;

  bool is_null(std::string_view text) const {
    return text == null || std::find(also_null.begin(), also_null.end(), text) != also_null.end();
  }
};

/// A dialect and a table's columns: all that is needed to read a file of lines.
struct Layout {
  static constexpr uint32_t kAbsent = UINT32_MAX;

  Dialect dialect;
  std::vector<FieldSpec> fields;  ///< By column.
  bool by_name = false;  ///< Whether columns are bound by the header's names even in a single file.
  /// The fields from the table's option "fields", if it has that option. Only their names count.
  std::vector<FieldSpec> listed{};
  /// If a column was renamed, another may have taken its old name, and both then read that field.
  bool has_renamed_column = false;

  /// Which field each column reads, or kAbsent, and how many fields a record has. Without a
  /// binding, column i reads field i.
  struct FieldBinding {
    enum Source { Columns, Header, List };

    std::vector<uint32_t> fields{};
    uint32_t count = 0;
    Source counted_by = Columns;
    bool has_no_known_name = false;  ///< Whether the header has no name that the table knows.
    bool has_shared_field = false;   ///< Whether two columns read one field.
  };
  std::optional<FieldBinding> binding{};

  uint32_t field_of(uint32_t column) const { return binding ? binding->fields[column] : column; }
  uint32_t field_count() const { return binding ? binding->count : fields.size(); }

  /// For messages: the name of the field's column, or else the field's listed name or its number.
  std::string name_of_field(size_t field) const {
    for (uint32_t column = 0; column < fields.size(); ++column) {
      if (field_of(column) == field) return fields[column].name;
    }
    const bool is_listed =
        binding && binding->counted_by == FieldBinding::List && field < listed.size();
    return is_listed ? listed[field].name : std::to_string(field + 1);
  }

  /// A blank line is a row in csv with a single column, and always in COPY's text format.
  bool skips_blank_lines() const {
    return dialect.style == Dialect::Style::Fixed ||
           (dialect.style == Dialect::Style::Csv && field_count() > 1);
  }
};

}  // namespace raw_fdw::csv
