// IMPORT FOREIGN SCHEMA, which makes a table for each file of a folder.

#include "format/column_names.h"
#include "io/confinement.h"
#include "io/local_listing.h"
#include "pg/attach/attach.h"
#include "pg/attach/draft.h"
#include "pg/attach/record_columns.h"
#include "pg/server/backend_host.h"
#include "pg/table/options.h"
#include "pg/values/printable.h"

namespace raw_fdw::pg {
namespace {

void warn_not_imported(const std::string& path, const std::string& reason,
                       const std::string& hint) {
  const std::string shown = printable(path, GetDatabaseEncoding());
  const std::string detail = printable(reason, GetDatabaseEncoding());
  call([&] {
    ereport(WARNING, errmsg("file \"%s\" is not imported", shown.c_str()),
            errdetail("%s", detail.c_str()), hint.empty() ? 0 : errhint("%s", hint.c_str()));
  });
}

/// Returns the options of a table for each file in a folder, or for each table within such a file.
/// Appends the tables' names to `names`.
std::vector<OptionValues> list_imports(const std::string& folder, const OptionValues& common,
                                       std::vector<std::string>& names) {
  require_allowed(folder);
  BackendHost host;
  std::error_code ignored;
  const std::vector<std::string> paths =
      std::filesystem::is_regular_file(folder, ignored)
          ? std::vector{folder}
          : host.run_interruptibly([&] { return list_local_folder(folder, host); });
  std::vector<OptionValues> tables;
  for (const std::string& path : paths) {
    OptionValues options = common;
    options.set("filename", path);
    std::vector<FilePart> parts;
    try {
      std::vector<Note> ignored_notes;
      SourceFiles files(options, ignored_notes);
      parts = list_file_parts(files);
    } catch (const Error&) {
      // If the file is to be imported, drafting its table reports the same error.
    }
    if (parts.size() < 2 || options.has(parts[0].option.first)) parts = {{}};
    for (const FilePart& part : parts) {
      names.push_back(parts.size() == 1
                          ? table_name_for(path)
                          : fit_name(table_name_for(path) + '_' + plain_name(part.name)));
      tables.push_back(options);
      if (parts.size() != 1) tables.back().add(part.option.first, part.option.second);
    }
  }
  return tables;
}

}  // namespace

List* import_folder(ImportForeignSchemaStmt* statement, Oid server) {
  require_file_access();  // No validator has run yet.
  const OptionValues all = values_of(statement->options);
  if (!all.has("directory") && strlen(statement->remote_schema) >= NAMEDATALEN - 1) {
    throw Error(sqlstate::kInvalidParameterValue, "name of the folder may have been cut off")
        .with_detail("PostgreSQL keeps only 63 bytes of a schema's name.")
        .with_hint("Give the path in OPTIONS (directory '...') instead.");
  }
  const std::string folder = all.find("directory").value_or(statement->remote_schema);
  OptionValues common;
  for (const auto& [name, value] : all.entries()) {
    if (name != "directory") common.add(name, value);
  }
  parse_table_options(list_of(common));

  std::vector<std::string> names;
  const std::vector<OptionValues> tables = list_imports(folder, common, names);
  names = distinct_names(names, fit_name);
  const std::string server_name = call(GetForeignServer, server)->servername;
  List* statements = NIL;
  for (size_t i = 0; i < tables.size(); ++i) {
    if (!call(IsImportableForeignTable, names[i].c_str(), statement)) continue;
    const std::string path = tables[i].find("filename").value();
    try {
      if (printable(path, GetDatabaseEncoding()) != path) {
        throw Error(sqlstate::kCharacterNotInRepertoire,
                    "its name is not in the database's encoding");
      }
      const TableDraft draft(tables[i]);
      draft.report_notes(names[i]);
      statements =
          call(lappend, statements, call(pstrdup, draft.statement(names[i], server_name).c_str()));
    } catch (const Error& error) {
      warn_not_imported(path, error.message, error.hint);
    }
  }
  return statements;
}

}  // namespace raw_fdw::pg
