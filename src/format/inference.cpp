#include "format/inference.h"

#include <algorithm>
#include <deque>

#include "base/ascii.h"
#include "base/error.h"
#include "format/inference_steps.h"

namespace raw_fdw {
namespace {

/// Whether the column's empty values are strings. "" counts as a missing value instead if the file
/// quotes its numbers, or the column has many other values.
bool has_empty_strings(const ColumnGuess& guess, const DialectHints& file,
                       const OptionValues& options) {
  constexpr uint64_t kMany = 8;
  return guess.has_empty && (!options.find("null").value_or("").empty() ||
                             !(file.has_quotes && (file.quotes_numbers || guess.values >= kMany)));
}

/// Whether the user has listed the markers of NULL, and the column has others. The option "null"
/// is among the column's words only if the file quotes it.
bool has_unlisted_nulls(const ColumnGuess& guess, const OptionValues& options) {
  if (!options.has("null") && !options.has("also_null")) return false;
  return guess.has_padded_nulls || std::ranges::any_of(guess.null_words, [&](const auto& word) {
           return word != options.find("null");
         });
}

/// Adds a note if a few values, such as units below the header or a line of totals, make a column
/// text.
void note_odd_values(const OpenColumns& columns, std::vector<Note>& notes) {
  const OpenColumns mostly_typed = columns_where(columns, [](const OpenColumn& column) {
    const ColumnGuess& guess = column.guess;
    return !column.chosen_kind && column.result.kind == TypeKind::Text && guess.words != 0 &&
           4 * guess.words <= guess.values - guess.words;
  });
  if (mostly_typed.empty()) return;
  notes.push_back(
      {"a few values such as " + in_quotes(mostly_typed[0]->guess.first_word) + " make " +
           name_columns(mostly_typed) + " text",
       R"(If they are no data, attach the file with the options "types" and "on_error".)"});
}

/// Keeps the columns text whose times seem to be ranges, unless the user has given a format.
void set_aside_time_ranges(std::deque<OpenColumn>& columns, const OptionValues& options,
                           std::vector<Note>& notes) {
  if (!options.find("timestamp_format").value_or("").empty()) return;
  OpenColumns ranges;
  for (OpenColumn& column : columns) {
    if (column.chosen_kind || !column.guess.ranges.are_likely()) continue;
    column.must_stay_text = true;
    column.result.kind = TypeKind::Text;
    ranges.push_back(&column);
  }
  if (ranges.empty()) return;
  notes.push_back(
      {"times seem to be ranges in " + name_columns(ranges) + ", which stays text",
       "If they end in a zone's offset, give the type timestamptz with the option \"types\"."});
}

std::optional<TypeKind> chosen_kind_of(const InferredColumn& column, const ColumnChoices& choices) {
  const auto chosen = choices.types.find(column.name);
  if (chosen != choices.types.end()) return chosen->second.kind;
  return choices.all_text ? std::optional(TypeKind::Text) : std::nullopt;
}

}  // namespace

bool OpenColumn::is_named_like_time() const {
  const std::vector<std::string> words = words_of_name(result.name);
  if (words.empty() || is_listed_word(words.back(), "by id")) return false;
  return is_listed_word(words.back(), "t at on") ||
         is_named_like(
             "ts dt time* *time *stamp date* day epoch* utc created* modified* updated* expir* "
             "*seen start started end ended begin *datum* fecha* jour");
}

bool OpenColumn::is_named_like_place() const {
  return is_named_like(
      "*region* continent* market markets territor* geo geograph* countr* nation nationality area "
      "zone theater theatre iso land pais pays");
}

std::string name_columns(const OpenColumns& columns) {
  std::vector<std::string> names;
  names.reserve(columns.size());
  for (const OpenColumn* column : columns) names.push_back(column->result.name);
  return name_columns(names);
}

std::string consequence_for(const OpenColumn& column, const OptionValues& options) {
  if (!column.chosen_kind) return ", which stays text";
  const std::string on_error = ascii_lower(options.find("on_error").value_or(""));
  return on_error == "set_null" ? ", where values that do not fit become NULL"
         : on_error == "ignore" ? ", where rows that do not fit are skipped"
                                : ", where queries will fail";
}

std::optional<uint64_t> fewest_misfits(std::span<const ColumnGuess::Candidate> candidates) {
  std::optional<uint64_t> fewest;
  for (const ColumnGuess::Candidate& candidate : candidates) {
    if (candidate.fits != 0 && !candidate.is_given_up())
      fewest = std::min(fewest.value_or(UINT64_MAX), candidate.misfits);
  }
  return fewest;
}

void infer_columns(std::span<const ColumnGuess> guesses, const DialectHints& file,
                   const ColumnChoices& choices, std::span<InferredColumn> columns,
                   OptionValues& options, std::vector<Note>& notes) {
  std::deque<OpenColumn> all;
  OpenColumns open;
  for (size_t i = 0; i < columns.size(); ++i) {
    const ColumnGuess& guess = guesses[i];
    OpenColumn& column =
        all.emplace_back(OpenColumn{guess, columns[i], chosen_kind_of(columns[i], choices)});
    open.push_back(&column);
    column.must_stay_text = !column.chosen_kind && (has_empty_strings(guess, file, options) ||
                                                    has_unlisted_nulls(guess, options));
    // Only a chosen type drops leading zeros.
    if (!column.chosen_kind && !column.must_stay_text && has_zero_padded_amounts(guess))
      column.chosen_kind = TypeKind::Numeric;
    // The option "padded_null" does not apply to a uuid.
    const TypeKind usual = guess.usual.kind() == TypeKind::Uuid && guess.has_padded_nulls
                               ? TypeKind::Text
                               : guess.usual.kind();
    columns[i].kind = column.chosen_kind.value_or(
        column.must_stay_text || is_number_type(usual) ? TypeKind::Text : usual);
  }
  set_aside_time_ranges(all, options, notes);
  const OpenColumns epochs = choose_epochs(open, options, notes);
  const auto is_no_epoch = [&epochs](const OpenColumn& column) {
    return std::ranges::find(epochs, &column) == epochs.end();
  };
  choose_times(columns_where(open, is_no_epoch), options, notes);
  choose_numbers(open, file, options, notes);
  choose_booleans(open, options, notes);
  choose_nulls(open, file, options, notes);
  note_odd_values(open, notes);
}

std::vector<size_t> infer_epochs(std::span<const ColumnGuess> guesses, const ColumnChoices& choices,
                                 std::span<InferredColumn> columns, const OptionValues& options,
                                 std::vector<Note>& notes) {
  std::deque<OpenColumn> all;
  OpenColumns open;
  for (size_t i = 0; i < columns.size(); ++i)
    open.push_back(
        &all.emplace_back(OpenColumn{guesses[i], columns[i], chosen_kind_of(columns[i], choices)}));
  std::vector<size_t> epochs;
  for (const OpenColumn* column : choose_epochs(open, options, notes))
    epochs.push_back(&column->result - columns.data());
  return epochs;
}

}  // namespace raw_fdw
