#include "pg/attach/absent_names.h"

#include "base/ascii.h"
#include "pg/attach/draft.h"
#include "pg/attach/field_lookup.h"
#include "pg/attach/source_files.h"
#include "pg/table/definition.h"
#include "pg/table/field_list.h"
#include "pg/table/record_layout.h"

namespace raw_fdw::pg {
namespace {

void warn(const std::string& message, const std::string& detail, const std::string& hint) {
  call([&] {
    ereport(WARNING, errmsg("%s", message.c_str()),
            detail.empty() ? 0 : errdetail("%s", detail.c_str()), errhint("%s", hint.c_str()));
  });
}

bool nests(const TableOptions& options) { return options.format->has_option("record_path"); }

/// A JSON key or an XML element may well be rare, so a column's plain name is not checked there.
/// The other formats of records refuse a name that they lack, unless the table lists its fields.
bool is_worth_looking_up(const TableOptions& options, const NamedColumn& column) {
  const std::string field = column.own.field_name(column.name);
  if (column.own.virtual_kind) return false;
  if (!options.fields.empty()) return std::ranges::count(options.fields, field) == 0;
  if (!nests(options)) return options.format->takes_copy_options() || options.format->is_columnar;
  return column.own.field ? !field.empty() : has_unsupported_path_syntax(*options.format, field);
}

std::string hint_for_nested(const TableOptions& options, const std::string& field,
                            const std::string& meant) {
  const bool is_json = options.format == &format_named("json");
  if (meant.empty()) {
    return is_json
               ? "The option \"field\" takes a key, or a JSON Pointer such as '/a/b'."
               : "The option \"field\" takes a path from the record on, such as 'a/b' or '@id'.";
  }
  std::string hint = "Perhaps you meant the option " + spell_option({"field", meant}) + '.';
  if (!has_wildcard(field)) return hint;
  return hint + (is_json ? " A JSON Pointer has no wildcard. For all elements, read the array as "
                           "jsonb and apply jsonb_path_query_array."
                         : " A path has no wildcard. A column of an array type takes all matches.");
}

void warn_of_absent_field(Oid table, const TableOptions& options, const NamedColumn& column,
                          const FieldFinding& finding) {
  const std::string field = column.own.field_name(column.name);
  const std::string subject = "column " + in_quotes(column.name);
  const std::string detail =
      "In table " + qualified_name(table) + " it looks for the field " + in_quotes(field) + '.';
  if (finding.presence == FieldFinding::Presence::Unknown) {
    if (finding.meant.empty()) return;
    warn("field of " + subject + " is taken as it is written, and is no path", detail,
         hint_for_nested(options, field, finding.meant));
  } else if (!options.format->takes_copy_options()) {
    warn(subject + " is in none of the records that were looked at, and is NULL there", detail,
         nests(options) ? hint_for_nested(options, field, finding.meant)
                        : "Give the file's name for it in the option \"field\".");
  } else if (options.header == csv::Dialect::Header::Skip) {
    warn(subject + " is in none of the headers that were looked at, and is NULL there", detail,
         "The table is read by name. Give the header's name in the option \"field\".");
  } else {
    warn(subject + " is not in the option \"fields\", and is NULL", detail,
         "Give one of those names in the option \"field\". If the file has gained a field, add it "
         "to \"fields\".");
  }
}

}  // namespace

void warn_of_absent_records(Oid table) {
  constexpr int kHeadMegabytes = 4;
  const List* listed = call(GetForeignTable, table)->options;
  const TableOptions options = parse_table_options(listed);
  if (!options.filename || !options.record_path || options.format->shows_record == nullptr) return;
  try {
    std::vector<Note> ignored_notes;
    SourceFiles files(values_of(listed), ignored_notes);
    const RecordLayout layout = make_record_layout(options);
    for (const std::string& path : files.sampled()) {
      if (options.format->shows_record(layout, files.head_of(path, kHeadMegabytes << 20))) return;
    }
  } catch (const Error&) {
    return;  // Queries of the table will report the error.
  }
  warn("record_path " + in_quotes(*options.record_path) + " matches nothing in the first " +
           std::to_string(kHeadMegabytes) + " MB that were looked at",
       "",
       "A file without such records gives no rows. Check the spelling, or let raw_fdw.describe "
       "find the path.");
}

void warn_of_absent_fields(Oid table, const std::function<bool(const std::string&)>& is_new) {
  const TableOptions options = parse_table_options(call(GetForeignTable, table)->options);
  if (options.format->takes_copy_options() && options.header != csv::Dialect::Header::Skip &&
      options.fields.empty())
    return;
  std::vector<NamedColumn> columns = named_columns(table);
  std::erase_if(columns, [&](const NamedColumn& column) {
    return !is_new(column.name) || !is_worth_looking_up(options, column);
  });
  const std::vector<FieldFinding> findings = look_up_fields(table, columns);
  for (size_t i = 0; i < columns.size(); ++i) {
    if (findings[i].presence != FieldFinding::Presence::Found)
      warn_of_absent_field(table, options, columns[i], findings[i]);
  }
}

void warn_of_shifted_columns(Oid table, const std::function<bool(const std::string&)>& is_added) {
  const bool has_header = parse_table_options(call(GetForeignTable, table)->options).header !=
                          csv::Dialect::Header::None;
  const std::vector<std::string> names = positional_field_names(table);
  size_t position = 0;
  for (const NamedColumn& column : named_columns(table)) {
    if (column.own.virtual_kind || position++ >= names.size()) continue;
    const std::string& field = names[position - 1];
    const bool is_shifted = column.name != field && std::ranges::count(names, column.name) != 0;
    const bool is_misplaced =
        has_header && is_added(column.name) && ascii_lower(column.name) != ascii_lower(field);
    if (!is_shifted && !is_misplaced) continue;
    return warn("column " + in_quotes(column.name) + " reads the field " + in_quotes(field),
                "The columns of table " + qualified_name(table) + " go by position.",
                "To have them go by name, run: ALTER FOREIGN TABLE " + qualified_name(table) +
                    " OPTIONS (ADD " + spell_option({"fields", spell_field_list(names)}) + ");");
  }
}

}  // namespace raw_fdw::pg
