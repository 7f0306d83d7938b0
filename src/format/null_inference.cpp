// Decides for each column which words, such as NA, mean NULL.

#include "base/ascii.h"
#include "base/error.h"
#include "format/inference_steps.h"

namespace raw_fdw {
namespace {

using NullWords = std::set<std::string>;

bool holds_strings(const OpenColumn& column) {
  return column.result.kind == TypeKind::Text || column.result.kind == TypeKind::Char;
}

/// The words that the file's writer evidently uses for NULL: those with letters that stand among
/// numbers or dates, and NULL and \N wherever they stand.
NullWords writers_null_words(const OpenColumns& columns) {
  NullWords words;
  for (const OpenColumn* column : columns) {
    if (column->guess.has_padded_nulls || (column->chosen_kind && holds_strings(*column))) continue;
    const bool is_proof = !holds_strings(*column) && column->result.kind != TypeKind::Other;
    for (const std::string& word : column->guess.null_words) {
      if (is_proof ? std::ranges::any_of(word, is_letter) : word == "NULL" || word == "\\N")
        words.insert(word);
    }
  }
  return words;
}

/// Whether NA may be Namibia or North America in a column of text.
bool may_hold_the_code_na(const OpenColumn& column) {
  const ColumnGuess& guess = column.guess;
  const auto is_region = [](const std::string& value) {
    return has_listed_word(value,
                           "europe asia africa oceania emea apac apj latam eu anz mena amer");
  };
  return column.is_named_like_place() || std::ranges::any_of(guess.few_words, is_region) ||
         (guess.values != 0 && 2 * guess.acronyms >= guess.values);
}

/// The words that mean NULL in one column. A symbol such as a dash does so only where it stands
/// among numbers or dates.
NullWords null_words_of(const OpenColumn& column, NullWords words) {
  if (!holds_strings(column)) {
    words.insert(column.guess.null_words.begin(), column.guess.null_words.end());
  } else if (column.chosen_kind) {
    words.clear();
  } else if (may_hold_the_code_na(column)) {
    words.erase("NA");
  }
  return words;
}

}  // namespace

void choose_nulls(const OpenColumns& columns, const DialectHints& file, OptionValues& options,
                  std::vector<Note>& notes) {
  for (const OpenColumn* column : columns) {
    const ColumnGuess& guess = column->guess;
    if (!holds_strings(*column) && file.has_quotes &&
        (guess.has_empty || !guess.null_words.empty()))
      column->result.options.add("force_null", "true");
  }
  if (options.has("null") || options.has("also_null")) return;

  const NullWords common = writers_null_words(columns);
  NullWords found;
  OpenColumns with_nulls;
  OpenColumns with_code;
  for (const OpenColumn* column : columns) {
    const ColumnGuess& guess = column->guess;
    const NullWords own = null_words_of(*column, common);
    if (own != common) column->result.options.add("also_null", join_words(own, ","));
    if (guess.has_padded_nulls && has_keys(column->result.kind))
      column->result.options.add("padded_null", join_words(own, ","));
    NullWords seen = own;
    std::erase_if(seen, [&guess](const auto& word) { return !guess.null_words.contains(word); });
    if (!seen.empty()) with_nulls.push_back(column);
    found.merge(seen);
    if (!column->chosen_kind && guess.null_words.contains("NA") && common.contains("NA") &&
        !own.contains("NA"))
      with_code.push_back(column);
  }
  if (!common.empty()) options.add("also_null", join_words(common, ","));
  // A marker among words is the likeliest to be a value, so those columns are named first.
  std::stable_partition(with_nulls.begin(), with_nulls.end(),
                        [](const auto* column) { return holds_strings(*column); });
  if (!found.empty()) {
    notes.push_back({'"' + join_words(found, "\", \"") + (found.size() == 1 ? "\" is" : "\" are") +
                         " read as NULL in " + name_columns(with_nulls),
                     "If that is wrong, attach the file with the option \"also_null\" as '', or "
                     "make a column text with the option \"types\"."});
  }
  if (!with_code.empty()) {
    notes.push_back(
        {"\"NA\" is taken for a code in " + name_columns(with_code),
         "If it means NULL there too, attach the file with the option \"also_null\" as 'NA'."});
  }
}

}  // namespace raw_fdw
