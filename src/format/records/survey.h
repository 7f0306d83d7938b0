#pragma once

// How a format finds the columns for a table that is to be made.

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
  InferredColumn column;     ///< With the name that it would like, in the file's encoding.
  std::string field{};       ///< The option that it needs under any other name,
  bool needs_field = false;  ///< or under this one too.
  std::string comment{};
};

/// One of the tables in a file that has several.
struct FilePart {
  std::string name;
  OptionValues::Entry option;  ///< That picks it.
};

struct RecordSurvey {
  /// A few of the table's files, of which the first stands for all.
  std::vector<std::string> paths;
  bool has_all_files = true;
  std::function<std::unique_ptr<const File>(const std::string&)> open;
  RecordLayout layout;  ///< Without columns.
  DecoderSettings settings;
  const Cancellation& cancellation;
  GivenSpellings given{};

  // What is found.
  OptionValues options{};
  std::vector<Note> notes{};

  /// Up to `count` bytes of the first file, after any byte-order mark.
  std::string head(size_t count) const;

  /// Shows `visit` records from all over the files, each as the value of the column `whole` and
  /// followed by kPadding bytes. It notes a bad one, and that it has not seen all.
  void sample(std::unique_ptr<Reader> (*make_reader)(RecordLayout), const RecordColumn& whole,
              const std::function<void(std::string_view)>& visit);
};

/// The type of a column whose values are lists of `kind`.
std::string array_type_of(TypeKind kind);

}  // namespace raw_fdw
