#include "pg/attach/record_columns.h"

#include "base/ascii.h"
#include "io/local_file_system.h"
#include "pg/attach/draft.h"
#include "pg/server/settings.h"
#include "pg/table/definition.h"
#include "pg/table/dialect.h"
#include "pg/table/record_layout.h"
#include "pg/values/printable.h"

namespace raw_fdw::pg {
namespace {

GivenSpellings given_spellings(const TableOptions& table) {
  return {null_words(table, {}), make_spelling(TypeKind::Numeric, table, {}),
          make_spelling(TypeKind::Date, table, {}), make_spelling(TypeKind::Timestamp, table, {})};
}

}  // namespace

RecordSurvey blank_survey(SourceFiles& files) {
  const TableOptions table = files.parsed();
  const std::vector<std::string> sampled = files.sampled();
  const auto open = [packing = make_packing(table),
                     growing = table.append_only](const std::string& path) {
    return unpack(local_file_system().open(path, {.append_only = growing}), packing);
  };
  return {sampled,
          sampled.size() == files.paths.size(),
          open,
          make_record_layout(table),
          scan_settings().decoder,
          files.host,
          given_spellings(table),
          files.choices,
          files.options};
}

std::vector<FoundColumn> find_record_columns(SourceFiles& files, std::vector<Note>& notes) {
  const TableOptions table = files.parsed();
  const RecordSurvey blank = blank_survey(files);
  std::optional<RecordSurvey> survey;
  std::vector<FoundColumn> columns = files.host.run_interruptibly(
      [&] { return table.format->find_columns(survey.emplace(blank)); });

  const int encoding = file_encoding(table);
  for (const auto& [name, value] : survey.value().options.entries())
    files.options.add(name, printable(value, encoding));
  notes.insert(notes.end(), survey->notes.begin(), survey->notes.end());
  require_few_columns(columns.size(), blank.paths.front());
  std::vector<std::string> wanted;
  wanted.reserve(columns.size());
  for (const FoundColumn& found : columns) wanted.push_back(printable(found.column.name, encoding));
  const std::vector<std::string> names = column_names_for(wanted, notes);
  for (size_t i = 0; i < columns.size(); ++i) {
    FoundColumn& found = columns[i];
    found.column.name = names[i];
    found.field = printable(found.field, encoding);
    found.comment = printable(found.comment, encoding);
    if (found.needs_field || names[i] != wanted[i]) found.column.options.add("field", found.field);
  }
  return columns;
}

std::vector<FilePart> list_file_parts(SourceFiles& files) {
  const FileFormat* format = files.parsed().format;
  if (format->list_parts == nullptr) return {};
  const std::unique_ptr<const File> file = files.open(files.paths.front());
  return files.host.run_interruptibly([&] { return format->list_parts(*file, files.host); });
}

void add_column_comments(Oid table) {
  const List* options = call(GetForeignTable, table)->options;
  const TableOptions parsed = parse_table_options(options);
  if (parsed.format->list_parts == nullptr || parsed.format->is_delimited() || !parsed.filename)
    return;
  std::map<std::string, std::string> comments;
  std::map<std::string, std::string> in_any_case;
  try {
    std::vector<Note> ignored_notes;
    SourceFiles files(values_of(options), ignored_notes);
    for (const FoundColumn& found : find_record_columns(files, ignored_notes)) {
      comments.emplace(found.field, found.comment);
      in_any_case.emplace(ascii_lower(found.field), found.comment);
    }
  } catch (const Error&) {
    return;  // The file may not exist yet.
  }
  Relation relation = call(relation_open, table, NoLock);
  for (const AttrNumber number : file_attributes(relation)) {
    const ColumnOptions own = parse_column_options(call(GetForeignColumnOptions, table, number));
    const std::string field = own.field_name(call(get_attname, table, number, false));
    const std::string& comment =
        comments.contains(field) ? comments[field] : in_any_case[ascii_lower(field)];
    if (!comment.empty()) call(CreateComments, table, RelationRelationId, number, comment.c_str());
  }
  call(relation_close, relation, NoLock);
}

}  // namespace raw_fdw::pg
