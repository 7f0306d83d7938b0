#pragma once

#include <string>
#include <vector>

#include "format/inference.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// A table as detection and inference would make it. Its strings are in the database's encoding.
struct TableDraft {
  /// `given` has the option "filename", and wins over detection. The caller checks the right to it.
  explicit TableDraft(const OptionValues& given);

  /// CREATE FOREIGN TABLE.
  std::string statement(const std::string& name, const std::string& server) const;

  /// Raises the notes as notices.
  void tell(const std::string& name) const;

  OptionValues options;
  std::vector<InferredColumn> columns;
  std::vector<Note> notes;
};

// As they are written in SQL.
std::string spell_column(const InferredColumn& column);
std::string spell_option(const OptionValues::Entry& option);

/// `name` with `suffix`, cut between characters to the length of an identifier.
std::string fit_name(const std::string& name, const std::string& suffix = "");

/// Distinct ones that a table can have. It notes those that it had to change.
std::vector<std::string> column_names_for(std::span<const std::string> wanted,
                                          std::vector<Note>& notes);

/// Throws if no table can have so many.
void require_few_columns(size_t count, const std::string& path);

/// In lower case and with _ for punctuation.
std::string plain_name(std::string name);

/// That of the file, or of the folder, made easy to type: Sales-2024.csv.gz gives sales_2024.
std::string table_name_for(const std::string& path);

}  // namespace raw_fdw::pg
