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

/// The files that `sampled` lacks, the smallest first.
std::vector<std::string> others_by_size(SourceFiles& files,
                                        const std::vector<std::string>& sampled) {
  std::vector<std::pair<uint64_t, std::string>> sized;
  for (const std::string& path : files.paths) {
    check_for_interrupts();
    if (std::ranges::find(sampled, path) != sampled.end()) continue;
    sized.emplace_back(local_file_system().try_version_of(path).value_or(FileVersion()).size(),
                       path);
  }
  std::ranges::sort(sized);
  std::vector<std::string> paths;
  paths.reserve(sized.size());
  for (auto& [size, path] : sized) paths.push_back(std::move(path));
  return paths;
}

}  // namespace

RecordSurvey blank_survey(SourceFiles& files) {
  const TableOptions table = files.parsed();
  const std::vector<std::string> sampled = files.sampled();
  const auto open = [packing = make_packing(table),
                     growing = table.append_only](const std::string& path) {
    return unpack(local_file_system().open(path, {.append_only = growing}), packing);
  };
  return {.paths = sampled,
          .has_all_files = sampled.size() == files.paths.size(),
          .open = open,
          .layout = make_record_layout(table),
          .settings = scan_settings().decoder,
          .cancellation = files.host,
          .given = given_spellings(table),
          .choices = files.choices,
          .is_many = files.is_many,
          .options = files.options};
}

std::vector<FoundColumn> find_record_columns(SourceFiles& files, std::vector<Note>& notes) {
  const TableOptions table = files.parsed();
  RecordSurvey blank = blank_survey(files);
  blank.other_paths = others_by_size(files, blank.paths);
  blank.has_all_files = true;
  if (GetDatabaseEncoding() != PG_UTF8) blank.replacement_character = "?";
  std::unique_ptr<RecordSurvey> survey;
  std::vector<FoundColumn> columns = files.host.run_interruptibly([&] {
    survey = std::make_unique<RecordSurvey>(blank);
    return table.format->find_columns(*survey);
  });

  const int encoding = file_encoding(table);
  for (const auto& [name, value] : survey->options.entries())
    files.options.add(name, printable(value, encoding));
  files.options.take("lower_case_names");
  notes.insert(notes.end(), survey->notes.begin(), survey->notes.end());
  require_few_columns(columns.size(), blank.paths.front());
  std::vector<std::string> wanted;
  wanted.reserve(columns.size());
  for (FoundColumn& found : columns) {
    found.column.name = printable(found.column.name, encoding);
    wanted.push_back(table.lower_case_names ? ascii_lower(found.column.name) : found.column.name);
  }
  const std::vector<std::string> names = column_names_for(wanted, notes);
  for (size_t i = 0; i < columns.size(); ++i) {
    FoundColumn& found = columns[i];
    found.needs_field |= std::exchange(found.column.name, names[i]) != names[i];
    found.field = printable(found.field, encoding);
    found.comment = printable(found.comment, encoding);
    if (found.needs_field) found.column.options.add("field", found.field);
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
