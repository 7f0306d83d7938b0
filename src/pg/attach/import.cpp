// IMPORT FOREIGN SCHEMA, which makes a table for each file of a folder.

#include "format/column_names.h"
#include "io/confinement.h"
#include "io/local_file_system.h"
#include "io/local_listing.h"
#include "io/paths.h"
#include "io/zip/archives.h"
#include "pg/attach/attach.h"
#include "pg/attach/column_choices.h"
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
  const std::string advice = printable(hint, GetDatabaseEncoding());
  call([&] {
    ereport(WARNING, errmsg("file \"%s\" is not imported", shown.c_str()),
            errdetail("%s", detail.c_str()), advice.empty() ? 0 : errhint("%s", advice.c_str()));
  });
}

struct ImportedTable {
  std::string name;
  OptionValues options;
};

/// The members of the table's file, if that is an archive. If it cannot be listed, drafting the
/// table reports the error.
std::vector<std::string> members_to_import(const OptionValues& options) try {
  using enum Packing::Compression;
  const TableOptions table = parse_table_options(list_of(options));
  BackendHost host;
  const std::shared_ptr<const File> file = local_file_system().open(table.filename.value());
  if ((table.packing.compression != Auto && table.packing.compression != Zip) ||
      zip_kind_of(*file, host) != ZipDirectory::Kind::Archive)
    return {};
  return host.run_interruptibly(
      [&] { return list_members(file, table.packing.member.value_or(""), host); });
} catch (const Error&) {
  return {};
}

/// Adds `table`, or a table for each part of its file if that has several.
void add_parts(const ImportedTable& table, std::vector<ImportedTable>& tables) {
  std::vector<FilePart> parts;
  try {
    std::vector<Note> ignored_notes;
    SourceFiles files(table.options, ignored_notes);
    parts = list_file_parts(files);
  } catch (const Error&) {
    // If the file is to be imported, drafting its table reports the same error.
  }
  if (parts.size() < 2 || table.options.has(parts[0].option.first)) return tables.push_back(table);
  for (const FilePart& part : parts) {
    tables.push_back(
        {fit_name(table.name + '_' + plain_name(printable(part.name, PG_UTF8))), table.options});
    tables.back().options.add(part.option.first, printable(part.option.second, PG_UTF8));
  }
}

/// Returns a table for each file in a folder, each member of an archive, and each table within
/// those.
std::vector<ImportedTable> list_imports(const std::string& folder, const OptionValues& common) {
  require_allowed(folder);
  BackendHost host;
  std::error_code ignored;
  const std::vector<std::string> paths =
      std::filesystem::is_regular_file(folder, ignored)
          ? std::vector{folder}
          : host.run_interruptibly([&] { return list_local_folder(folder, host); });
  if (paths != std::vector{folder}) refuse_files_of_table_formats(paths, host);
  std::vector<ImportedTable> tables;
  for (const std::string& path : paths) {
    if (is_workbook_lock(path)) continue;
    ImportedTable table{table_name_for(path), common};
    table.options.set("filename", path);
    const std::vector<std::string> members = members_to_import(table.options);
    if (members.empty()) add_parts(table, tables);
    for (const std::string& member : members) {
      check_for_interrupts();
      if (is_documentation(member) && members.size() > 1) continue;
      ImportedTable own = table;
      own.options.set("member", member);
      const std::string stem = std::filesystem::path(without_compression(member)).stem();
      if (members.size() > 1) own.name = fit_name(table.name + '_' + plain_name(stem));
      add_parts(own, tables);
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
  OptionValues of_tables = common;
  take_column_choices(of_tables);
  parse_table_options(list_of(of_tables));

  const std::vector<ImportedTable> tables = list_imports(folder, common);
  std::vector<std::string> names(tables.size());
  std::ranges::transform(tables, names.begin(), &ImportedTable::name);
  names = distinct_names(names, fit_name);
  const std::string server_name = call(GetForeignServer, server)->servername;
  List* statements = NIL;
  for (size_t i = 0; i < tables.size(); ++i) {
    if (!call(IsImportableForeignTable, names[i].c_str(), statement)) continue;
    const OptionValues& options = tables[i].options;
    std::string path = options.find("filename").value();
    if (const std::optional<std::string> member = options.find("member")) path += '/' + *member;
    try {
      if (printable(path, GetDatabaseEncoding()) != path) {
        throw Error(sqlstate::kCharacterNotInRepertoire,
                    "its name is not in the database's encoding");
      }
      const TableDraft draft(options);
      draft.report_notes(names[i]);
      statements =
          call(lappend, statements, call(pstrdup, draft.statement(names[i], server_name).c_str()));
    } catch (const Error& error) {
      const std::optional<std::string> sheet = options.find("sheet");
      warn_not_imported(path, (sheet ? "Sheet " + in_quotes(*sheet) + ": " : "") + error.message,
                        error.hint);
    }
  }
  return statements;
}

}  // namespace raw_fdw::pg
