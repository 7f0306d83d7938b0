#pragma once

#include <optional>
#include <string>
#include <vector>

namespace raw_fdw::csv {

/// How a delimited file is spelt: COPY's formats csv and text. Strings are in the file's encoding,
/// in which every byte below 128 must be an ASCII character.
struct Dialect {
  enum class Style { Csv, Text };
  enum class Header { None, Skip, Match };

  Style style = Style::Csv;
  Header header = Header::None;
  char delimiter = ',';
  /// Csv only. Without a quote there is no quoting.
  std::optional<char> quote = '"';
  char escape = '"';
  /// Lets a quote inside a field swallow line ends, as in COPY. Otherwise that is an error.
  bool stray_quotes_span_lines = false;

  /// Whether the file is checked to be UTF-8. A zero byte is refused in any encoding.
  bool utf8 = true;
  /// Whether it has no particular encoding, and so may be UTF-8 too.
  bool any_bytes = false;
  /// Whether values are converted to another encoding after they are read.
  bool converted = false;
  /// For messages.
  std::string encoding_name = "UTF8";
};

/// What a table says about one field of a record.
struct FieldSpec {
  std::string name{};         ///< For messages.
  std::string header_name{};  ///< What Header::Match expects.
  std::string null{};
  bool force_not_null = false;
  bool force_null = false;
};

/// All that is needed to read a delimited file. Column i is field i.
struct Layout {
  Dialect dialect;
  std::vector<FieldSpec> fields;

  /// With a single column a blank line is a row, and in COPY's text format it always is.
  bool skips_blank_lines() const {
    return dialect.style == Dialect::Style::Csv && fields.size() > 1;
  }
};

}  // namespace raw_fdw::csv
