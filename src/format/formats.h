#pragma once

// The formats other than COPY's and fixed-width text.

#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "format/records/survey.h"

namespace raw_fdw {

struct RecordFormat {
  const char* name;
  // These two are lists of words, each between spaces.
  std::string_view options;  ///< Of a table or a column, which not every format has.
  std::string_view endings;  ///< Of its files' names.
  bool is_unicode;           ///< Then its reader takes UTF-8, whatever the database's encoding.

  /// It throws if the layout makes no sense.
  std::unique_ptr<Reader> (*make_reader)(RecordLayout layout);

  // Any of these may be null.
  bool (*recognizes)(std::string_view head);
  std::vector<FoundColumn> (*find_columns)(RecordSurvey& survey);
  /// A format that has this also has comments on its columns.
  std::vector<FilePart> (*list_parts)(const File& file, const Cancellation& cancellation);
  /// Whether a record starts in `head`. For a format in which a wrong record_path is no error.
  bool (*shows_record)(const RecordLayout& layout, std::string_view head) = nullptr;

  bool has_option(std::string_view option) const;
  bool has_ending(std::string_view ending) const;
};

std::span<const RecordFormat> record_formats();

/// The one that a file starts like, if any.
const RecordFormat* recognize_format(std::string_view head);

/// If there is one, a hint to read the file in it; otherwise empty.
std::string hint_for_record_format(std::string_view head);

}  // namespace raw_fdw
