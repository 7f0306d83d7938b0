#pragma once

// The table of all file formats. A new format is a folder with a Reader, and an entry in the table
// in formats.cpp.

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "format/records/survey.h"

namespace raw_fdw {

/// One value of the option "format": which options it takes, and how its files are read.
struct FileFormat {
  /// How the bytes of a file relate to the option "encoding".
  enum class Content {
    /// Lines of text in any encoding, which a byte-order mark may name.
    Lines,
    /// Text that is converted to UTF-8 for the reader, whatever the database's encoding is.
    Unicode,
    /// Text in any encoding, which only the option can name.
    UnmarkedText,
    /// Binary data. Its strings must be in a server encoding, since the file cannot be converted.
    Binary,
    /// Values as the types' send functions write them. Strings are in the database's encoding.
    SendFormat,
  };

  const char* name;
  /// The table and column options that this format takes, each between spaces. An option that no
  /// format lists is available in all formats.
  std::string_view options;
  /// The usual endings of file names, in lower case and each between spaces.
  std::string_view endings{};
  Content content;
  /// Whether a file may name its encoding in an XML declaration.
  bool declares_encoding = false;
  /// Whether the reader sees one sheet of a workbook, as CSV in UTF-8; see Packing::sheet.
  bool is_workbook = false;
  /// See Reader::Traits. Its files are written whole, and state their own encoding and compression.
  bool is_columnar = false;
  /// Set for a format that takes COPY's options, which are checked by the rules of this style. Its
  /// reader is made from RecordLayout::copy_layout, and any other from the rest of RecordLayout.
  std::optional<csv::Dialect::Style> copy_style{};

  /// Throws if the layout is invalid for the format.
  std::unique_ptr<Reader> (*make_reader)(RecordLayout layout);

  // The remaining functions are optional.

  /// Whether a file that starts with `head` is in this format.
  bool (*recognizes)(std::string_view head) = nullptr;
  /// Infers a table's columns. Delimited text has none: its dialect must be detected first.
  std::vector<FoundColumn> (*find_columns)(RecordSurvey& survey) = nullptr;
  /// Lists the tables in a file that unpack() has given. Unless it is delimited, such a file also
  /// states all of its columns, with comments.
  std::vector<FilePart> (*list_parts)(const File& file, const Cancellation& cancellation) = nullptr;
  /// Whether a record starts in `head`. For a format in which a wrong record_path is no error.
  bool (*shows_record)(const RecordLayout& layout, std::string_view head) = nullptr;

  bool has_option(std::string_view option) const;
  bool has_ending(std::string_view ending) const;
  bool takes_copy_options() const { return copy_style.has_value(); }
  bool is_fixed_width() const { return copy_style == csv::Dialect::Style::Fixed; }
  bool is_delimited() const { return content == Content::Lines && !is_fixed_width(); }
  bool is_unicode() const { return content == Content::Unicode; }
  bool uses_send_format() const { return content == Content::SendFormat; }
};

/// All formats, in the order in which messages list them and recognize_format() tries them.
std::span<const FileFormat> file_formats();

/// Throws std::logic_error if no format has the name.
const FileFormat& format_named(std::string_view name);

/// The format of a file that starts with `head`, or null if no format recognizes it.
const FileFormat* recognize_format(std::string_view head);

/// A hint to set the option "format" to the format that recognizes `head`. Empty if none does.
std::string hint_for_record_format(std::string_view head);

}  // namespace raw_fdw
