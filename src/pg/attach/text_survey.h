#pragma once

#include <memory>
#include <string>
#include <vector>

#include "format/csv/detection.h"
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
  std::vector<std::string> field_names;  ///< By column, in the database's encoding.

 private:
  void detect();
  csv::Dialect lenient_dialect() const;
  void require_same_skip_lines(const OptionValues& given);
  void find_fields();
  void join_headers(const csv::Dialect& dialect);
  void sample_all(const std::vector<std::string>& paths);
  /// Samples one of `share` files. Returns the encoding that this file's values alone suggest.
  EncodingGuess sample(const std::string& path, size_t share);
  void choose_encoding();
  void name_columns();
  void infer_types();

  SourceFiles& files_;
  OptionValues& options_;
  std::vector<Note>& notes_;
  BackendHost& host_;
  DecoderSettings settings_;
  std::string representative_;  ///< The file whose dialect is assumed for all files.
  csv::Shape shape_;
  std::vector<std::string> fields_;  ///< The names of the fields, in the files' encoding.
  std::vector<ColumnGuess> guesses_;
  EncodingGuess encoding_;
  bool saw_bad_row_ = false;
};

}  // namespace raw_fdw::pg
