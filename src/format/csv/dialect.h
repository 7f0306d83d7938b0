#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace raw_fdw::csv {

/// How a file of lines is spelt: COPY's formats csv and text, or fields of fixed width. Strings are
/// in the file's encoding, in which every byte below 128 must be an ASCII character.
struct Dialect {
  enum class Style { Csv, Text, Fixed };
  enum class Header { None, Skip, Match };

  /// What a quote within a field does.
  enum class StrayQuotes {
    Strict,   ///< It opens quoting, but may not swallow a line end.
    Copy,     ///< It opens quoting.
    Literal,  ///< It is data, and so are all others of its field, which must be on one line.
  };

  Style style = Style::Csv;
  Header header = Header::None;
  char delimiter = ',';  ///< For Fixed a line feed, so that each line is one field.
  /// Csv only. Without a quote there is no quoting.
  std::optional<char> quote = '"';
  char escape = '"';
  StrayQuotes stray_quotes = StrayQuotes::Strict;
  bool trim = false;  ///< Whether spaces and tabs around a field, outside quotes, are dropped.
  uint64_t skip_lines = 0;  ///< At the start, whatever they hold.
  std::string comment{};    ///< Unless empty, a line that starts with it in place of a record.

  /// Whether a short record ends in NULLs.
  bool null_padding = false;
  /// Whether a bad record is a row of NULLs, and no error.
  bool keeps_bad_records = false;
  /// Whether a last record without its line end is taken to be half written, and is left out.
  bool last_line_waits = false;

  /// Whether the file is checked to be UTF-8. A zero byte is refused in any encoding.
  bool utf8 = true;
  /// Whether it has no particular encoding, and so may be UTF-8 too.
  bool any_bytes = false;
  /// Whether values are converted to another encoding after they are read.
  bool converted = false;
  /// For messages.
  std::string encoding_name = "UTF8";
};

/// What a table says about one of its columns.
struct FieldSpec {
  std::string name{};         ///< For messages.
  std::string header_name{};  ///< What the header calls it.
  std::string null{};
  std::vector<std::string> also_null{};
  bool force_not_null = false;
  bool force_null = false;
  bool has_field = true;
  std::optional<uint32_t> listed_as{};  ///< Its place in Layout::listed.
  // For Style::Fixed, in characters.
  uint32_t offset = 0;
  uint32_t width = 0;

  bool is_null(std::string_view text) const {
    return text == null || std::find(also_null.begin(), also_null.end(), text) != also_null.end();
  }
};

/// All that is needed to read a file.
struct Layout {
  static constexpr uint32_t kAbsent = UINT32_MAX;

  Dialect dialect;
  std::vector<FieldSpec> fields;  ///< By column.
  bool by_name = false;           ///< Whether even a single file's header places the columns.
  /// The fields that records are known to have, if the table lists them. Only their names count.
  std::vector<FieldSpec> listed{};
  /// Then another column may have taken its old name, and both read that field.
  bool has_renamed_column = false;

  /// By column, its field or kAbsent; and the fields of a record. Until they are placed, column i
  /// is field i.
  struct Places {
    enum Source { Columns, Header, List };

    std::vector<uint32_t> fields{};
    uint32_t count = 0;
    Source counted_by = Columns;
    bool is_foreign = false;        ///< Whether the header has no name that the table knows.
    bool has_shared_field = false;  ///< Whether two columns read one field.
  };
  std::optional<Places> places{};

  uint32_t field_of(uint32_t column) const { return places ? places->fields[column] : column; }
  uint32_t field_count() const { return places ? places->count : fields.size(); }

  /// That of its column, or else its listed name or its number.
  std::string name_of_field(size_t field) const {
    for (uint32_t column = 0; column < fields.size(); ++column) {
      if (field_of(column) == field) return fields[column].name;
    }
    const bool is_listed = places && places->counted_by == Places::List && field < listed.size();
    return is_listed ? listed[field].name : std::to_string(field + 1);
  }

  /// With a single column a blank line is a row, and in COPY's text format it always is.
  bool skips_blank_lines() const {
    return dialect.style == Dialect::Style::Fixed ||
           (dialect.style == Dialect::Style::Csv && field_count() > 1);
  }
};

}  // namespace raw_fdw::csv
