#include <algorithm>

#include "format/json/flattening.h"
#include "format/json/mending.h"
#include "format/json/reader.h"
#include "format/json/record_search.h"
#include "format/name_words.h"

namespace raw_fdw::json {
namespace {

/// Gives a format to the columns of text whose values are dates or times, as for delimited text.
void infer_time_formats(std::span<const ColumnValues> values, std::span<FoundColumn> columns,
                        RecordSurvey& survey) {
  std::vector<size_t> undecided;
  std::vector<ColumnGuess> guesses;
  std::vector<InferredColumn> inferred;
  for (size_t i = 0; i < columns.size(); ++i) {
    const ColumnGuess* guess = values[i].guess->local_times();
    if (guess == nullptr || columns[i].column.kind != TypeKind::Text ||
        survey.choices.types.contains(columns[i].column.name))
      continue;
    undecided.push_back(i);
    guesses.push_back(*guess);
    inferred.push_back({columns[i].column.name});
  }
  if (guesses.empty() || survey.choices.all_text) return;
  infer_columns(guesses, {}, {}, inferred, survey.options, survey.notes);
  std::vector<std::string> with_empty;
  for (size_t i = 0; i < inferred.size(); ++i) {
    // Release 0.1 reads ISO times among empty strings as text, and programs may rely on that.
    const bool is_iso = inferred[i].options.entries().empty();
    if (!is_time_type(inferred[i].kind) ||
        (is_iso && values[undecided[i]].guess->has_empty_string()))
      continue;
    InferredColumn& column = columns[undecided[i]].column = std::move(inferred[i]);
    if (!values[undecided[i]].guess->has_empty_string()) continue;
    column.options.add("null", "");
    with_empty.push_back(column.name);
  }
  if (with_empty.empty()) return;
  survey.notes.push_back({"empty strings are read as NULL in " + name_columns(with_empty),
                          "If that is wrong, make a column text with the option \"types\"."});
}

void read_nan_as_null(std::span<const ColumnValues> values, std::span<FoundColumn> columns,
                      RecordSurvey& survey) {
  // A column's own option would hide that of the table.
  const std::string given = survey.options.find("also_null").value_or("");
  std::vector<std::string> names;
  for (size_t i = 0; i < columns.size(); ++i) {
    const auto chosen = survey.choices.types.find(columns[i].column.name);
    const bool is_made_text = chosen == survey.choices.types.end()
                                  ? survey.choices.all_text
                                  : chosen->second.kind == TypeKind::Text;
    if (is_made_text || !values[i].guess->has_nan_for_null()) continue;
    columns[i].column.options.set("also_null", given.empty() ? "NaN" : given + ",NaN");
    names.push_back(values[i].name);
  }
  if (names.empty()) return;
  survey.notes.push_back(
      {"NaN is read as NULL in " + name_columns(names) + ", where the other values are no numbers",
       "If that is wrong, drop the column's option \"also_null\"."});
}

ValueGuess sample_records(RecordSurvey& survey) {
  constexpr unsigned kFlattenedLevels = 16;
  Tokens tokens(survey.layout.nul_replacement.value_or(survey.replacement_character));
  ValueGuess::Context context{survey, tokens};
  ValueGuess records(survey.choices.flatten ? kFlattenedLevels : 1);
  bool has_nul = false;
  const RecordColumn whole{
      .names_field = true, .form = RecordColumn::Form::Json, .is_verbatim = true};
  survey.sample(make_reader, whole, [&](std::string_view text) {
    tokens.scan(text, true);
    records.observe(0, context);
    has_nul = has_nul || find_nul_escape(text) != text.npos;
  });
  if (has_nul && survey.options.add("nul_replacement", survey.replacement_character)) {
    const char* shown = survey.replacement_character == "?" ? "\"?\"" : "U+FFFD";
    survey.notes.push_back(
        {std::string("\\u0000, which PostgreSQL cannot hold, is read as ") + shown,
         "To drop it instead, set the option \"nul_replacement\" to ''."});
  }
  return records;
}

/// If the records of a folder are all objects once its arrays count as arrays of records whatever
/// their files' names, has the table read them so, and replaces `records`.
void try_arrays_among_lines(RecordSurvey& survey, ValueGuess& records) {
  RecordSurvey trial = survey;
  trial.layout.record_path = "auto";
  ValueGuess elements = sample_records(trial);
  if (!elements.has_only_objects()) return;
  records = std::move(elements);
  survey.options.add("record_path", "auto");
  for (const Note& note : trial.notes) {
    if (std::ranges::count(survey.notes, note.message, &Note::message) == 0)
      survey.notes.push_back(note);
  }
  survey.notes.push_back(
      {"some files that are named as JSON Lines are one array, whose elements are the records",
       "For a row of each array, give the option \"record_path\" as 'none'."});
}

}  // namespace

std::vector<FoundColumn> find_columns(RecordSurvey& survey) {
  // NaN often appears only late in a log, and reading it loses nothing.
  survey.layout.allow_nan |= survey.options.add("allow_nan", "true");
  if (!survey.layout.record_path) find_record_path(survey);
  ValueGuess records = sample_records(survey);
  if (survey.is_many && !survey.layout.record_path && records.has_some_objects())
    try_arrays_among_lines(survey, records);

  const bool has_columns = records.has_only_objects() && !records.members().empty();
  if (!has_columns)
    survey.notes.push_back({"each record is one value, since their keys give no columns"});
  const std::vector<ColumnValues> values =
      has_columns ? flatten(records, survey) : std::vector{ColumnValues{"record", "", &records}};
  std::vector<FoundColumn> columns;
  for (const ColumnValues& each : values) {
    columns.push_back({.column = {each.name},
                       .field = each.field,
                       .needs_field = each.is_nested || !has_columns});
    each.guess->describe(columns.back().column, survey);
  }
  if (records.is_empty()) columns[0].column.type = "jsonb";
  infer_time_formats(values, columns, survey);
  read_nan_as_null(values, columns, survey);
  return columns;
}

}  // namespace raw_fdw::json
