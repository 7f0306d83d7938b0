#include "pg/attach/draft.h"

#include "base/ascii.h"
#include "format/column_names.h"
#include "io/local_file_system.h"
#include "io/paths.h"
#include "pg/attach/column_choices.h"
#include "pg/attach/record_columns.h"
#include "pg/attach/record_values.h"
#include "pg/attach/text_survey.h"
#include "pg/table/definition.h"
#include "pg/table/field_list.h"
#include "pg/values/printable.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

std::string spell_options(const OptionValues& options) {
  std::string sql;
  for (const OptionValues::Entry& option : options.entries()) {
    // A list of fields is long, and gets a line of its own.
    const char* gap = option.first == "fields" ? ",\n  " : ", ";
    sql.append(sql.empty() ? " OPTIONS (" : gap).append(spell_option(option));
  }
  return sql.empty() ? sql : sql + ")";
}

/// Puts "filename", "format" and "header" first, and keeps the order of the other options.
OptionValues in_usual_order(const OptionValues& options) {
  OptionValues ordered;
  for (const char* name : {"filename", "format", "header"})
    if (const std::optional<std::string> value = options.find(name)) ordered.add(name, *value);
  for (const auto& [name, value] : options.entries()) ordered.add(name, value);
  return ordered;
}

bool infers_types(const TableOptions& table) { return table.format->has_option("lossless"); }

/// Whether the column's type could alter a value that the sample missed, or that is added later.
bool may_lose(const InferredColumn& column) {
  if (column.type.starts_with("jsonb") || column.type == "text" || column.type == "text[]")
    return false;
  return column.kind != TypeKind::Text || !column.type.empty();
}

/// Converts the options that inference has copied from a column's values to the database's
/// encoding.
void convert_copied_options(InferredColumn& column, const OptionValues& given, int encoding) {
  for (const std::string name : {"currency", "thousands_separator", "true_words", "false_words",
                                 "also_null", "padded_null"}) {
    const std::optional<std::string> value = column.options.find(name);
    if (value && !(name == "also_null" && given.has(name)))
      column.options.set(name, printable(*value, encoding));
  }
}

/// Adds the option "extended_formats" to `table` if a format among `options` needs it.
void allow_extended_formats(const OptionValues& options, OptionValues& table) {
  for (const char* name : {"date_format", "timestamp_format"}) {
    if (Spelling::of_times(options.find(name).value_or("")).has_extended_pattern())
      table.add("extended_formats", "true");
  }
}

void note_unknown_epochs(const OptionValues& options, std::vector<Note>& notes) {
  for (const char* name : {"date_format", "timestamp_format"}) {
    const std::string format = options.find(name).value_or("");
    if (!ascii_lower(format).starts_with("epoch") || Spelling::of_times(format).is_epoch())
      continue;
    notes.push_back({"the format " + in_quotes(format) + " is unknown, and reads no value",
                     "The formats of epochs are 'epoch' for seconds, 'epoch_ms' and 'epoch_us'."});
  }
}

/// Adds a virtual column for each key of the key=value folders below the table's path.
void add_path_keys(const std::string& table_path, const std::vector<std::string>& files,
                   std::vector<InferredColumn>& columns, std::vector<Note>& notes) {
  const size_t own = table_path.find_first_of("*?");
  const size_t below =
      own == std::string::npos ? table_path.size() : table_path.rfind('/', own) + 1;
  std::vector<std::string> keys;
  for (const std::string& file : files) {
    for (std::string& key :
         path_keys(std::string_view(file).substr(std::min(below, file.size())))) {
      if (std::find(keys.begin(), keys.end(), key) == keys.end()) keys.push_back(std::move(key));
    }
  }
  for (const std::string& key : keys) {
    InferredColumn column{fit_name(printable(key, GetDatabaseEncoding()))};
    const auto has_name = [&column](const InferredColumn& other) {
      return other.name == column.name;
    };
    if (column.name != key || std::any_of(columns.begin(), columns.end(), has_name) ||
        SystemAttributeByName(key.c_str()) != nullptr) {
      continue;
    }
    ColumnGuess guess({});
    for (const std::string& file : files) {
      if (const std::optional<std::string> value = path_value(file, key)) guess.observe(*value);
    }
    if (guess.null_words.empty()) column.kind = guess.usual.kind();
    column.options.add("virtual", "path_key");
    notes.push_back({"column " + in_quotes(key) + " is taken from the names of folders"});
    columns.push_back(std::move(column));
  }
}

}  // namespace

std::string fit_name(const std::string& name, const std::string& suffix) {
  const size_t room = NAMEDATALEN - 1 - suffix.size();
  return name.substr(0, pg_mbcliplen(name.data(), name.size(), room)) + suffix;
}

std::vector<std::string> column_names_for(std::span<const std::string> wanted,
                                          std::vector<Note>& notes) {
  const std::vector<std::string> system = {"tableoid", "ctid", "xmin", "xmax", "cmin", "cmax"};
  std::vector<std::string> names = distinct_names(wanted, fit_name, system);
  std::string renamed;
  for (size_t i = 0; i < names.size() && renamed.size() < 100; ++i) {
    const std::string_view own = trimmed(wanted[i]);
    if (own != names[i] && !own.empty())
      renamed.append(renamed.empty() ? "" : ", ").append(in_quotes(names[i]));
  }
  if (!renamed.empty())
    notes.push_back({"names that are repeated, reserved or too long become " + renamed});
  return names;
}

void require_few_columns(size_t count, const std::string& path) {
  if (count <= MaxHeapAttributeNumber) return;
  throw Error(sqlstate::kTooManyColumns,
              "file " + in_quotes(path) + " has " + std::to_string(count) + " columns")
      .with_detail("A table can have at most " + std::to_string(MaxHeapAttributeNumber) + ".");
}

std::string plain_name(std::string name) {
  for (char& c : name) c = IS_HIGHBIT_SET(c) || is_letter(c) || is_digit(c) ? c : '_';
  return printable(ascii_lower(name), GetDatabaseEncoding());
}

std::string table_name_for(const std::string& path) {
  std::filesystem::path named = std::filesystem::path(path).lexically_normal();
  const bool exists = local_file_system().try_version_of(path).has_value();
  while (named.has_relative_path() &&
         (!named.has_filename() ||
          (!exists && named.string().find_first_of("*?") != std::string::npos))) {
    named = named.parent_path();
  }
  std::error_code ignored;
  const std::string name = std::filesystem::is_directory(named, ignored)
                               ? named.filename()
                               : std::filesystem::path(without_compression(named)).stem();
  return name.empty() ? "files" : fit_name(plain_name(name));
}

std::string spell_option(const OptionValues::Entry& option) {
  const std::string name = call(quote_identifier, option.first.c_str());
  return name + ' ' +
         (option.second == "\t" ? "E'\\t'" : call(quote_literal_cstr, option.second.c_str()));
}

std::string spell_column(const InferredColumn& column) {
  const std::string name = call(quote_identifier, column.name.c_str());
  return name + ' ' +
         (column.type.empty() ? call(format_type_be, type_of(column.kind)) : column.type) +
         spell_options(column.options);
}

TableDraft::TableDraft(const OptionValues& given) {
  SourceFiles files(given, notes);
  allow_extended_formats(given, files.options);
  note_unknown_epochs(given, notes);
  const TableOptions table = files.parsed();
  std::vector<std::string> fields;
  if (table.format->is_delimited()) {
    TextSurvey survey(files, notes);
    columns = std::move(survey.columns);
    fields = std::move(survey.field_names);
  } else if (table.format->find_columns != nullptr) {
    // The format's survey would take every number for an epoch.
    const std::optional<std::string> epoch =
        asks_for_epochs(files.options) ? files.options.take("timestamp_format") : std::nullopt;
    for (FoundColumn& found : find_record_columns(files, notes)) {
      fields.push_back(found.column.options.find("field").value_or(found.column.name));
      columns.push_back(std::move(found.column));
    }
    if (epoch) files.options.set("timestamp_format", *epoch);
    infer_requested_values(files, columns, notes);
  } else {
    throw Error(sqlstate::kFeatureNotSupported,
                std::string("columns cannot be inferred for format ") + table.format->name)
        .with_hint("Declare them with CREATE FOREIGN TABLE.");
  }
  options = files.options;
  const int encoding = file_encoding(files.parsed());
  for (InferredColumn& column : columns) {
    convert_copied_options(column, given, encoding);
    allow_extended_formats(column.options, options);
  }
  const size_t in_file = columns.size();
  if (files.is_many) add_path_keys(options.find("filename").value(), files.paths, columns, notes);
  apply_chosen_types(files.choices, columns);
  if (infers_types(table) && std::ranges::any_of(std::span(columns).first(in_file), may_lose))
    options.add("lossless", "true");
  if (!fields.empty()) options.set("fields", spell_field_list(fields));
  options = in_usual_order(options);
}

std::string TableDraft::statement(const std::string& name, const std::string& server,
                                  const std::string& schema) const {
  const char* qualified =
      call(quote_qualified_identifier, schema.empty() ? nullptr : schema.c_str(), name.c_str());
  std::string sql = "CREATE FOREIGN TABLE " + std::string(qualified) + " (\n";
  for (const InferredColumn& column : columns) {
    sql.append("  ").append(spell_column(column)).append(&column != &columns.back() ? ",\n" : "\n");
  }
  return sql + ") SERVER " + call(quote_identifier, server.c_str()) + spell_options(options) + ";";
}

void TableDraft::report_notes(const std::string& name) const {
  std::set<std::string_view> reported;  // Two surveys of one file may find the same.
  for (const Note& note : notes) {
    if (!reported.insert(note.message).second) continue;
    const std::string message = name + ": " + printable(note.message, GetDatabaseEncoding());
    call([&] {
      ereport(NOTICE, errmsg("%s", message.c_str()),
              note.hint.empty() ? 0 : errhint("%s", note.hint.c_str()));
    });
  }
}

}  // namespace raw_fdw::pg
