#pragma once

// Infers the types of a file's columns from their values, and the options needed to read them.

#include <cstdint>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "column/spelling.h"
#include "format/findings.h"
#include "format/type_guess.h"

namespace raw_fdw {

/// Whether `text` is a common spelling of a missing value, such as NA.
bool is_null_word(std::string_view text);

/// Whether `text` looks like a number, a date, a time or a Boolean.
bool looks_typed(std::string_view text);

/// TimestampTz if the spelling has a time zone, and otherwise Timestamp.
TypeKind timestamp_kind_of(const Spelling& spelling);

/// Tracks all the ways in which the values seen so far in a column could be read.
class ColumnGuess {
 public:
  /// One spelling, and the type that the values have under it.
  struct Candidate {
    Spelling spelling;
    TypeKind target = TypeKind::Numeric;  ///< The kind of value that the spelling is for.
    TypeGuess type{};

    bool holds() const { return type.kind() != TypeKind::Text; }
  };

  /// If `options` name a spelling, that spelling takes the place of the usual candidates.
  explicit ColumnGuess(const OptionValues& options);

  /// `text` is a value that is not NULL.
  void observe(std::string_view text);

  TypeGuess usual;
  std::vector<Candidate> numbers;  ///< The same spellings for all columns, the likeliest first.
  std::vector<Candidate> times;    ///< The formats that suit the first value, the shortest first.

  std::set<std::string> null_words;
  std::set<std::string> few_words;  ///< The first three distinct values, in lower case.
  bool has_empty = false;
  bool has_only_codes = true;  ///< Whether all values are up to three capitals, like country codes.
  uint64_t values = 0;
  uint64_t words = 0;      ///< The number of values that do not look typed.
  std::string first_word;  ///< The start of the first value that does not look typed.
  size_t shortest = SIZE_MAX;
  size_t longest = 0;
  uint64_t codes = 0;        ///< The number of values such as 1E5.
  uint64_t addresses = 0;    ///< The number of values such as 10.120.130.140.
  uint64_t bare_values = 0;  ///< The number of values with only digits and minus signs.

 private:
  void observe_respelt(Candidate& candidate, std::string_view text);

  std::string padded_;
};

struct InferredColumn {
  std::string name;
  TypeKind kind = TypeKind::Text;
  OptionValues options{};
  std::string type{};  ///< The SQL name of the type, or empty for the usual type of `kind`.
};

/// The facts about a file's dialect that help to interpret its values.
struct DialectHints {
  char delimiter = 0;
  bool has_quotes = false;
  bool quotes_numbers = false;
};

/// Sets the types and options of `columns`, which already have their names, and adds table options
/// to `options`.
void infer_columns(std::span<const ColumnGuess> guesses, const DialectHints& file,
                   const ColumnChoices& choices, std::span<InferredColumn> columns,
                   OptionValues& options, std::vector<Note>& notes);

}  // namespace raw_fdw
