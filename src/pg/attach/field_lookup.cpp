#include "pg/attach/field_lookup.h"

#include "base/ascii.h"
#include "format/column_names.h"
#include "format/csv/reader.h"
#include "io/local_file_system.h"
#include "io/paths.h"
#include "io/zip/archives.h"
#include "pg/attach/record_columns.h"
#include "pg/attach/source_files.h"
#include "pg/table/definition.h"
#include "pg/table/dialect.h"
#include "pg/values/printable.h"

namespace raw_fdw::pg {
namespace {

using Presence = FieldFinding::Presence;

Presence presence_if(bool found) { return found ? Presence::Found : Presence::Absent; }

bool names_a_field(const NamedColumn& column) {
  return !column.own.virtual_kind && column.own.field;
}

/// The names in a file's first record. Without a header they are column1, column2 and so on.
std::vector<std::string> field_names_in(SourceFiles& files, const std::string& path) {
  const TableOptions options = files.parsed();
  const csv::Dialect dialect = make_dialect(options);
  const std::unique_ptr<const File> file = files.open(path);
  std::vector<std::string> names = files.host.run_interruptibly(
      [&] { return csv::read_first_record(*file, dialect, {}, files.host); });
  for (std::string& name : names)
    name =
        dialect.header == csv::Dialect::Header::None ? "" : printable(name, file_encoding(options));
  return distinct_names(names);
}

/// The field names in lower case, for a format whose files state all of them. Empty if the table's
/// columns are bound by position.
std::set<std::string> stated_names(SourceFiles& files, Oid table) {
  const TableOptions options = files.parsed();
  std::set<std::string> names;
  if (!options.format->takes_copy_options()) {
    if (options.format->list_parts == nullptr) return names;
    std::vector<Note> ignored_notes;
    for (const FoundColumn& found : find_record_columns(files, ignored_notes))
      names.insert(ascii_lower(found.field));
    return names;
  }
  if (options.header == csv::Dialect::Header::None ||
      (options.header == csv::Dialect::Header::Match && options.fields.empty())) {
    for (const std::string& name : options.fields) names.insert(ascii_lower(name));
  } else if (options.format->is_delimited() &&
             (files.is_many || !options.fields.empty() ||
              std::ranges::any_of(named_columns(table), names_a_field))) {
    for (const std::string& path : files.sampled()) {
      for (const std::string& name : field_names_in(files, path)) names.insert(ascii_lower(name));
    }
  }
  return names;
}

/// Whether each record has its own set of fields, so that records must be searched for a name.
bool is_searched(const TableOptions& options) {
  return !options.format->takes_copy_options() && options.format->has_option("field") &&
         options.format->list_parts == nullptr;
}

/// If `files` is null, only the syntax of the field names is checked.
std::vector<FieldFinding> search_records(const TableOptions& options, SourceFiles* files,
                                         const std::vector<NamedColumn>& columns) {
  std::vector<RecordColumn> sought;
  sought.reserve(columns.size());
  for (const auto& [name, own] : columns) {
    sought.push_back({.name = name,
                      .field = in_file_encoding(own.field_name(name), options),
                      .names_field = own.field.has_value()});
  }
  std::vector<FieldFinding> findings;
  if (files != nullptr) {
    const RecordSurvey survey = blank_survey(*files);
    findings = files->host.run_interruptibly(
        [&] { return search_fields(*options.format, survey, sought); });
  } else {
    const ColumnChoices none;  // GCC 12 takes the default to be uninitialized.
    const RecordSurvey no_files{.paths = {},
                                .open = {},
                                .layout = {},
                                .settings = {},
                                .cancellation = never_cancelled(),
                                .choices = none};
    findings = search_fields(*options.format, no_files, sought);
  }
  for (FieldFinding& finding : findings)
    finding.meant = printable(finding.meant, file_encoding(options));
  return findings;
}

SourceFiles files_of(const List* listed, std::vector<Note>& notes) {
  OptionValues given = values_of(listed);
  given.add("format", parse_table_options(listed).format->name);
  return {given, notes};
}

std::vector<FieldFinding> look_in_files(Oid table, const std::vector<NamedColumn>& columns) {
  std::vector<Note> ignored_notes;
  SourceFiles files = files_of(call(GetForeignTable, table)->options, ignored_notes);
  const TableOptions options = files.parsed();
  std::vector<FieldFinding> findings(columns.size());
  if (is_searched(options)) {
    findings = search_records(options, &files, columns);
  } else if (const std::set<std::string> names = stated_names(files, table); !names.empty()) {
    for (size_t i = 0; i < columns.size(); ++i) {
      const std::string name = columns[i].own.field_name(columns[i].name);
      findings[i].presence = presence_if(names.contains(ascii_lower(trimmed(name))));
    }
  }
  for (size_t i = 0; i < columns.size(); ++i) {
    const ColumnOptions& own = columns[i].own;
    if (own.virtual_kind) findings[i] = {};
    if (own.virtual_kind != VirtualColumn::Kind::PathKey) continue;
    const std::string key = own.field_name(columns[i].name);
    findings[i].presence =
        presence_if(std::ranges::any_of(files.paths, [&key](const std::string& path) {
          return path_value(path, key).has_value();
        }));
  }
  return findings;
}

}  // namespace

std::vector<NamedColumn> named_columns(Oid table) {
  std::vector<NamedColumn> columns;
  Relation relation = call(relation_open, table, NoLock);
  for (const AttrNumber number : file_attributes(relation)) {
    columns.push_back({call(get_attname, table, number, false),
                       parse_column_options(call(GetForeignColumnOptions, table, number))});
  }
  call(relation_close, relation, NoLock);
  return columns;
}

bool goes_by_name(Oid table, const NamedColumn& column) {
  if (column.own.virtual_kind) return column.own.virtual_kind == VirtualColumn::Kind::PathKey;
  const TableOptions options = parse_table_options(call(GetForeignTable, table)->options);
  if (!options.fields.empty()) return true;
  if (!options.format->takes_copy_options()) return options.format->has_option("field");
  if (!options.format->is_delimited() || options.header != csv::Dialect::Header::Skip) return false;
  if (std::ranges::any_of(named_columns(table), names_a_field)) return true;
  try {
    BackendHost host;
    return options.filename && host.run_interruptibly([&] {
      return list_table_files(local_file_system(), *options.filename, options.packing, host);
    });
  } catch (const Error&) {
    return false;  // Queries of the table will report the error.
  }
}

std::vector<FieldFinding> look_up_fields(Oid table, const std::vector<NamedColumn>& columns) {
  const TableOptions options = parse_table_options(call(GetForeignTable, table)->options);
  if (columns.empty()) return {};
  try {
    if (options.filename) return look_in_files(table, columns);
  } catch (const Error&) {
    // The files may not exist yet. Queries of the table will report any other error.
  }
  return is_searched(options) ? search_records(options, nullptr, columns)
                              : std::vector<FieldFinding>(columns.size());
}

std::vector<std::string> positional_field_names(Oid table) {
  const List* listed = call(GetForeignTable, table)->options;
  const TableOptions options = parse_table_options(listed);
  if (!options.filename || !options.format->is_delimited() || !options.fields.empty() ||
      std::ranges::any_of(named_columns(table), names_a_field))
    return {};
  try {
    std::vector<Note> ignored_notes;
    SourceFiles files = files_of(listed, ignored_notes);
    if (files.is_many && options.header == csv::Dialect::Header::Skip) return {};
    return field_names_in(files, files.sampled().front());
  } catch (const Error&) {
    return {};  // Queries of the table will report the error.
  }
}

}  // namespace raw_fdw::pg
