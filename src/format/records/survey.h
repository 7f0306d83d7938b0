#pragma once

// The input and output of a format's search for the columns of a new table.

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "format/inference.h"
#include "format/reader.h"
#include "format/records/field_guess.h"
#include "format/records/layout.h"

namespace raw_fdw {

struct FoundColumn {
  InferredColumn column;     ///< Has the preferred name, in the file's encoding.
  std::string field{};       ///< The option "field" that the column needs if it gets another name.
  bool needs_field = false;  ///< Whether the column needs that option under its preferred name too.
  std::string comment{};
};

/// One of the tables in a file that has several.
struct FilePart {
  std::string name;
  OptionValues::Entry option;  ///< The option that selects this table.
};

struct RecordSurvey {
  /// A sample of the table's files. Where one file is enough, the first is used.
  std::vector<std::string> paths;
  bool has_all_files = true;  ///< Whether `paths` and `other_paths` together are all of them.
  std::function<std::unique_ptr<const File>(const std::string&)> open;
  RecordLayout layout;  ///< Has no columns.
  DecoderSettings settings;
  const Cancellation& cancellation;
  GivenSpellings given{};
  ColumnChoices choices{};
  bool is_many = false;  ///< Whether the table is a folder or a glob.
  /// The files that are not among `paths`, the smallest first.
  std::vector<std::string> other_paths{};
  /// What the database can hold in place of a character that it cannot, in UTF-8.
  std::string replacement_character = "\xEF\xBF\xBD";

  // The survey adds the options that it detects, and notes for the user.
  OptionValues options{};
  std::vector<Note> notes{};

  /// Up to `count` bytes of one of `paths`, after any byte-order mark.
  std::string head(size_t count, size_t file = 0) const;

  /// Calls `visit` with records from all over the files. Each is given as the value of the column
  /// `whole`, followed by kPadding bytes. It reads in each of `paths`, and then in `other_paths`
  /// until a budget of bytes is spent. Adds a note if a record is bad, and another if the sample is
  /// not the whole table.
  void sample(std::unique_ptr<Reader> (*make_reader)(RecordLayout), const RecordColumn& whole,
              const std::function<void(std::string_view)>& visit);
};

/// The SQL name of the array type whose elements are of `kind`.
std::string array_type_of(TypeKind kind);

}  // namespace raw_fdw
