#pragma once

#include <memory>
#include <string>
#include <vector>

#include "format/findings.h"
#include "pg/server/backend_host.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {

/// The files of a table that is to be made, and their format.
struct SourceFiles {
  /// `given` has the option "filename". Of a folder with files of several kinds it takes one kind.
  SourceFiles(const OptionValues& given, std::vector<Note>& notes);

  TableOptions parsed() const { return parse_table_options(list_of(options)); }

  /// A few from all over the list. The largest comes first.
  std::vector<std::string> sampled() const;

  /// As the options say now.
  std::unique_ptr<const File> open(const std::string& path) const;
  std::string head_of(const std::string& path, size_t count);

  /// The given ones, with the format unless that is delimited text.
  OptionValues options;
  bool is_many = false;
  std::vector<std::string> paths;
  BackendHost host;

 private:
  void list(std::vector<Note>& notes);
  void recognize();
};

/// A file's name without .gz or .zst.
std::string without_compression(const std::string& path);

}  // namespace raw_fdw::pg
