#pragma once

// The steps of infer_columns(). Each decides the columns of one family of types.

#include <algorithm>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "format/inference.h"
#include "format/name_words.h"

namespace raw_fdw {

/// A column whose type and options are being decided.
struct OpenColumn {
  const ColumnGuess& guess;
  InferredColumn& result;
  /// The kind of the type that the user has chosen. Only the options are then left to find.
  std::optional<TypeKind> chosen_kind;
  /// Whether the column has empty strings or markers of NULL that no option will cover.
  bool must_stay_text = false;

  /// Whether a step may still give the column a type.
  bool is_undecided() const {
    return !chosen_kind && !must_stay_text && result.kind == TypeKind::Text;
  }

  /// Whether the column's name has one of `words`, which are as for is_listed_word().
  bool is_named_like(std::string_view words) const { return has_listed_word(result.name, words); }
  bool is_named_like_time() const;
  bool is_named_like_place() const;
};

using OpenColumns = std::vector<const OpenColumn*>;

template <typename Predicate>
OpenColumns columns_where(const OpenColumns& columns, Predicate wanted) {
  OpenColumns found;
  for (const OpenColumn* column : columns) {
    if (wanted(*column)) found.push_back(column);
  }
  return found;
}

/// Returns text such as "column a", or "columns a, b and 3 more".
std::string name_columns(const OpenColumns& columns);

/// The end of a sentence on what becomes of a column whose values cannot all be read.
std::string consequence_for(const OpenColumn& column, const OptionValues& options);

/// Whether the values are amounts of a fixed width with a trailing minus, such as 000123.45-.
bool has_zero_padded_amounts(const ColumnGuess& guess);

template <typename Words>
std::string join_words(const Words& words, const char* between) {
  std::string text;
  for (const auto& word : words) text.append(text.empty() ? "" : between).append(word);
  return text;
}

/// Returns the fewest misfits among the candidates that read any value, or nothing if none does.
std::optional<uint64_t> fewest_misfits(std::span<const ColumnGuess::Candidate> candidates);

/// The name of the option that holds the format for values of `kind`.
inline const char* format_option_for(TypeKind kind) {
  return kind == TypeKind::Date ? "date_format" : "timestamp_format";
}

/// Gives a column of times its format, unless the table's `options` say the same.
void set_time_format(const OpenColumn& column, const std::string& format,
                     const OptionValues& options);

// The steps, in their order. `options` are those of the table.
/// Returns the columns that it has decided, which choose_times() must not get.
OpenColumns choose_epochs(const OpenColumns& columns, const OptionValues& options,
                          std::vector<Note>& notes);
void choose_times(const OpenColumns& columns, const OptionValues& options,
                  std::vector<Note>& notes);
void choose_numbers(const OpenColumns& columns, const DialectHints& file, OptionValues& options,
                    std::vector<Note>& notes);
void choose_booleans(const OpenColumns& columns, const OptionValues& options,
                     std::vector<Note>& notes);
void choose_nulls(const OpenColumns& columns, const DialectHints& file, OptionValues& options,
                  std::vector<Note>& notes);

}  // namespace raw_fdw
