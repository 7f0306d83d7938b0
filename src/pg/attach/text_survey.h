#pragma once

#include <memory>
#include <string>
#include <vector>

#include "format/detection/detection.h"
#include "format/encoding_guess.h"
#include "format/inference.h"
#include "pg/attach/source_files.h"

namespace raw_fdw::pg {

/// Examines files of delimited text for a new table. It detects the dialect, the encoding and the
/// columns, and infers the columns' types from a sample.
class TextSurvey {
 public:
  /// Adds the detected options to `files`.
  TextSurvey(SourceFiles& files, std::vector<Note>& notes);

  std::vector<InferredColumn> columns;
  std::vector<std::string> field_names;  ///< In the database's encoding. Empty for format fixed.

 private:
  void check_first_bytes();
  std::vector<csv::FileSample> sample_files() const;
  OptionValues options_for_detection() const;
  void detect();
  void convert_options_from_file();
  csv::Dialect lenient_dialect() const;
  bool is_aligned() const { return !shape_.boundaries.empty(); }
  ColumnOptions position_of(size_t column) const;
  void find_fields();
  /// Returns whether all files have the same header.
  bool join_headers(const csv::Dialect& dialect);
  void sample_all(const std::vector<std::string>& paths);
  /// Samples one of `share` files. Returns the encoding that this file's values alone suggest.
  EncodingGuess sample(const std::string& path, size_t share);
  void choose_encoding();
  void name_columns();
  bool has_number_cells(size_t column) const;
  bool has_numbers_as_text() const;
  void infer_some(const std::vector<size_t>& some, OptionValues& options);
  void infer_types();
  void drop_empty_columns();

  SourceFiles& files_;
  OptionValues& options_;
  std::vector<Note>& notes_;
  BackendHost& host_;
  DecoderSettings settings_;
  std::string representative_;  ///< The file whose dialect is assumed for all files.
  csv::Shape shape_;
  /// The detected options that quote the files, for as long as their encoding is unknown.
  std::vector<std::string> unconverted_;
  std::vector<std::string> fields_;  ///< The names of the fields, in the files' encoding.
  std::vector<ColumnGuess> guesses_;
  EncodingGuess encoding_;
  bool saw_all_rows_ = false;
  bool saw_bad_row_ = false;
};

}  // namespace raw_fdw::pg
