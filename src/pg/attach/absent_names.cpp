#include "pg/attach/absent_names.h"

#include "base/ascii.h"
#include "format/column_names.h"
#include "format/csv/reader.h"
#include "pg/attach/source_files.h"
#include "pg/table/definition.h"
#include "pg/table/dialect.h"
#include "pg/table/record_layout.h"
#include "pg/values/printable.h"

namespace raw_fdw::pg {
namespace {

/// In lower case.
std::set<std::string> names_in_headers(SourceFiles& files, const TableOptions& options) {
  std::set<std::string> names;
  const csv::Dialect dialect = make_dialect(options);
  for (const std::string& path : files.sampled()) {
    const std::unique_ptr<const File> file = files.open(path);
    for (const std::string& name : distinct_names(files.host.run_interruptibly(
             [&] { return csv::read_first_record(*file, dialect, {}, files.host); }))) {
      names.insert(ascii_lower(printable(name, file_encoding(options))));
    }
  }
  return names;
}

void warn_of_absent_columns(Oid table, const std::set<std::string>& present) {
  if (present.empty()) return;
  Relation relation = call(relation_open, table, NoLock);
  for (const AttrNumber number : file_attributes(relation)) {
    const ColumnOptions own = parse_column_options(call(GetForeignColumnOptions, table, number));
    const char* name = call(get_attname, table, number, false);
    if (own.virtual_kind || present.contains(ascii_lower(trimmed(own.field.value_or(name)))))
      continue;
    call([name] {
      ereport(
          WARNING,
          errmsg("column \"%s\" is in none of the headers that were looked at, and is NULL there",
                 name),
          errhint("The files of a folder or glob are read by name. Give theirs in the option "
                  "\"field\"."));
    });
  }
  call(relation_close, relation, NoLock);
}

void warn_of_absent_records(SourceFiles& files, const TableOptions& options) {
  constexpr int kHeadMegabytes = 4;
  const RecordLayout layout = make_record_layout(options);
  for (const std::string& path : files.sampled()) {
    if (options.records->shows_record(layout, files.head_of(path, kHeadMegabytes << 20))) return;
  }
  call([path = options.record_path.value().c_str()] {
    ereport(WARNING,
            errmsg("record_path \"%s\" matches nothing in the first %d MB that were looked at",
                   path, kHeadMegabytes),
            errhint("A file without such records gives no rows. Check the spelling, or let "
                    "raw_fdw.describe find the path."));
  });
}

}  // namespace

void warn_of_absent_names(Oid table) {
  const List* listed = call(GetForeignTable, table)->options;
  const TableOptions options = parse_table_options(listed);
  const bool has_header =
      options.format <= TableOptions::Format::Csv && options.header == csv::Dialect::Header::Skip;
  const bool has_path =
      options.record_path && options.records != nullptr && options.records->shows_record != nullptr;
  if (!options.filename || !(has_header || has_path)) return;
  std::set<std::string> present;
  try {
    std::vector<Note> unheard;
    OptionValues given = values_of(listed);
    given.add("format", options.format_name);
    SourceFiles files(given, unheard);
    if (has_path) return warn_of_absent_records(files, options);
    if (files.is_many) present = names_in_headers(files, options);
  } catch (const Error&) {
    return;  // Its queries will say so.
  }
  warn_of_absent_columns(table, present);
}

}  // namespace raw_fdw::pg
