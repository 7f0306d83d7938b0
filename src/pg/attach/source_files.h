#pragma once

#include <memory>
#include <string>
#include <vector>

#include "format/findings.h"
#include "io/zip/directory.h"
#include "pg/server/backend_host.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {

/// The files of a new table, and their format.
struct SourceFiles {
  /// `given` must have the option "filename". If a folder or an archive has files of several
  /// kinds, one kind is chosen.
  SourceFiles(const OptionValues& given, std::vector<Note>& notes);

  TableOptions parsed() const { return parse_table_options(list_of(options)); }

  /// A few paths from all over the list, with the largest of those files first.
  std::vector<std::string> sampled() const;

  /// Opens a file with the compression and encoding that `options` currently name.
  std::unique_ptr<const File> open(const std::string& path) const;
  std::string head_of(const std::string& path, size_t count);

  /// The given options, plus the recognized format unless the files are delimited text.
  OptionValues options;
  ColumnChoices choices;  ///< The given options that the table will not have.
  bool is_many = false;
  std::vector<std::string> paths;
  BackendHost host;

 private:
  void list(std::vector<Note>& notes);
  void choose_files(std::vector<Note>& notes);
  void choose_members(const std::vector<std::string>& stored, std::vector<Note>& notes);
  std::optional<std::vector<std::string>> list_with_members();
  void recognize();
};

/// Whether the file is a ZIP archive, and of which kind. Gives nothing for any other file.
std::optional<ZipDirectory::Kind> zip_kind_of(const File& file, BackendHost& host);

/// A file's name without .gz, .zip and the like.
std::string without_compression(const std::string& path);

/// Applies refuse_table_formats() to a folder's files, if any is named like a columnar file.
void refuse_files_of_table_formats(const std::vector<std::string>& paths, BackendHost& host);

/// Whether the file is a README or a licence.
bool is_documentation(const std::string& path);

}  // namespace raw_fdw::pg
