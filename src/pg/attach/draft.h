#pragma once

#include <string>
#include <vector>

#include "format/inference.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// The table that detection and inference propose. Its strings are in the database's encoding.
struct TableDraft {
  /// `given` must have the option "filename", and overrides detection. The caller must have checked
  /// the right to read the file.
  explicit TableDraft(const OptionValues& given);

  /// Returns the CREATE FOREIGN TABLE statement. Without a `schema`, the name is unqualified.
  std::string statement(const std::string& name, const std::string& server,
                        const std::string& schema = "") const;

  /// Raises each note as a NOTICE about the table `name`.
  void report_notes(const std::string& name) const;

  OptionValues options;
  std::vector<InferredColumn> columns;
  std::vector<Note> notes;
};

// These functions return SQL text.
std::string spell_column(const InferredColumn& column);
std::string spell_option(const OptionValues::Entry& option);

/// Joins `name` and `suffix`, shortening `name` by whole characters to fit an identifier.
std::string fit_name(const std::string& name, const std::string& suffix = "");

/// Makes the wanted names distinct and valid for columns. Adds a note if any had to change.
std::vector<std::string> column_names_for(std::span<const std::string> wanted,
                                          std::vector<Note>& notes);

/// Throws if a table cannot have `count` columns.
void require_few_columns(size_t count, const std::string& path);

/// Returns `name` in lower case, with an underscore for each punctuation character.
std::string plain_name(std::string name);

/// A table name that is easy to type, from a file's or folder's: Sales-2024.csv.gz gives
/// sales_2024.
std::string table_name_for(const std::string& path);

}  // namespace raw_fdw::pg
