#pragma once

// From the values of a file's columns to their types, and the options that read them.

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

/// Whether files commonly spell a missing value so, as NA.
bool is_null_word(std::string_view text);

/// Whether it looks like a number, a date, a time or a truth value.
bool looks_typed(std::string_view text);

/// The kind that values of this spelling have: with a time zone or without.
TypeKind timestamp_kind_of(const Spelling& spelling);

/// All the ways in which the values of a column that have been seen could be read.
class ColumnGuess {
 public:
  /// One of them.
  struct Candidate {
    Spelling spelling;
    TypeKind target = TypeKind::Numeric;  ///< What it is respelt for.
    TypeGuess type{};

    bool holds() const { return type.kind() != TypeKind::Text; }
  };

  /// Spellings that `options` name are the only ones that it tries.
  explicit ColumnGuess(const OptionValues& options);

  /// Of a value that is not NULL.
  void observe(std::string_view text);

  TypeGuess usual;
  std::vector<Candidate> numbers;  ///< The same for all columns, the likeliest first.
  std::vector<Candidate> times;    ///< Those that suit its first value, the shortest first.

  std::set<std::string> null_words;
  std::set<std::string> few_words;  ///< In lower case, until there are more than two.
  bool has_empty = false;
  bool has_only_codes = true;  ///< Up to three capitals, as of a country.
  uint64_t values = 0;
  uint64_t words = 0;      ///< Those that do not look typed,
  std::string first_word;  ///< and the start of the first.
  size_t shortest = SIZE_MAX;
  size_t longest = 0;
  uint64_t codes = 0;        ///< Such as 1E5.
  uint64_t addresses = 0;    ///< Such as 10.120.130.140.
  uint64_t bare_values = 0;  ///< Of only digits and signs.

 private:
  void observe_respelt(Candidate& candidate, std::string_view text);

  std::string padded_;
};

struct InferredColumn {
  std::string name;
  TypeKind kind = TypeKind::Text;
  OptionValues options{};
  std::string type{};  ///< In SQL, unless it is the usual one of that kind.
};

/// What is known of the file besides its values.
struct Surroundings {
  char delimiter = 0;
  bool has_quotes = false;
  bool quotes_numbers = false;
};

/// Sets the types and options of `columns`, which have their names, and adds to those of the table.
void infer_columns(std::span<const ColumnGuess> guesses, const Surroundings& file,
                   std::span<InferredColumn> columns, OptionValues& options,
                   std::vector<Note>& notes);

}  // namespace raw_fdw
