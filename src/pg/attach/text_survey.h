#pragma once

#include <memory>
#include <string>
#include <vector>

#include "format/csv/detection.h"
#include "format/encoding_guess.h"
#include "format/inference.h"
#include "pg/attach/source_files.h"

namespace raw_fdw::pg {

/// A look at files of delimited text, for a table that is to be made. It finds the dialect, the
/// encoding and the columns, whose types it infers from a sample.
class TextSurvey {
 public:
  /// It adds to the files' options.
  TextSurvey(SourceFiles& files, std::vector<Note>& notes);

  std::vector<InferredColumn> columns;
  std::vector<std::string> field_names;  ///< By column, in the database's encoding.

 private:
  void detect();
  csv::Dialect lenient_dialect() const;
  void compare_titles(const OptionValues& given);
  void find_fields();
  void join_headers(const csv::Dialect& dialect);
  void sample_all(const std::vector<std::string>& paths);
  /// Returns what its values alone say about the encoding.
  EncodingGuess sample(const std::string& path, size_t share);
  void choose_encoding();
  void name_columns();
  void infer_types();

  SourceFiles& files_;
  OptionValues& options_;
  std::vector<Note>& notes_;
  BackendHost& host_;
  DecoderSettings settings_;
  std::string model_;  ///< The file whose dialect all are taken to have.
  csv::Shape shape_;
  std::vector<std::string> fields_;  ///< Their names, in the files' encoding.
  std::vector<ColumnGuess> guesses_;
  EncodingGuess encoding_;
  bool saw_bad_row_ = false;
};

}  // namespace raw_fdw::pg
