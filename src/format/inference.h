#pragma once

// Infers the types of a file's columns from their values, and the options needed to read them.

#include <array>
#include <climits>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "column/amount.h"
#include "column/spelling.h"
#include "format/findings.h"
#include "format/type_guess.h"

namespace raw_fdw {

/// Whether `text`, without any spaces around it, is a common spelling of a missing value, such as
/// NA.
bool is_null_word(std::string_view text);

/// Whether `text` looks like a number, an amount, a date, a time or a Boolean.
bool looks_typed(std::string_view text);

/// Whether `word`, with its ASCII letters in lower case, means yes or no in a known language.
bool is_foreign_answer(std::string_view word);

/// TimestampTz if the spelling has a time zone, and otherwise Timestamp.
TypeKind timestamp_kind_of(const Spelling& spelling);

/// The signs and units that stand around a column's numbers.
struct AmountMarks {
  static constexpr size_t kMostUnits = 8;

  void observe(const Amount& amount);

  uint64_t count(Amount::Sign sign) const { return signs.at(static_cast<size_t>(sign)); }
  /// Whether any number has a sign other than PostgreSQL's minus.
  bool has_other_signs() const;
  /// The most frequent unit, or an empty string.
  std::string main_unit() const;

  std::array<uint64_t, 7> signs{};  ///< The number of values, by Amount::Sign.
  /// The number of values with each of the first few currencies and percent signs.
  std::map<std::string, uint64_t> units;
  bool has_leading_unit = false;
  bool has_unit_without_space = false;
  uint64_t without_unit = 0;  ///< The number of values that have no unit and are not zero.
  uint64_t long_pluses = 0;   ///< The number of values such as +4915112345678.
  uint64_t years = 0;         ///< The number of values whose digits could be a recent year.
  bool has_unsigned_zero = false;
  bool has_exponent = false;
};

/// Tells ranges such as 09:00-10:30 from times with an offset, such as 09:00-05:00.
struct TimeRanges {
  void observe(std::string_view value);
  bool are_likely() const { return has_odd_offset || 2 * ascending > values; }

  uint64_t values = 0;          ///< The number of values that end in either.
  uint64_t ascending = 0;       ///< The number of those whose second time is the later.
  bool has_odd_offset = false;  ///< Whether a second time is no zone's offset.
};

/// Tracks all the ways in which the values seen so far in a column could be read.
class ColumnGuess {
 public:
  static constexpr size_t kFewWords = 6;
  static constexpr uint64_t kPatience = 32;

  /// One spelling, and how well it suits the values.
  struct Candidate {
    Spelling spelling;
    TypeKind target = TypeKind::Numeric;  ///< The kind of value that the spelling is for.
    TypeGuess type{};                     ///< The type of the values that fit.
    uint64_t fits = 0;
    uint64_t misfits = 0;
    uint64_t patience = kPatience;  ///< By how many the misfits may outnumber the fits.
    // The years of the dates that fit.
    int earliest_year = INT_MAX;
    int latest_year = 0;
    /// An earlier candidate whose format is the start of this one's, and so reads nothing more.
    std::optional<size_t> shorter{};
    /// Whether the spelling counts only for a column whose type the user has chosen.
    bool needs_chosen_type = false;

    /// Whether the spelling reads every value, and loses nothing.
    bool holds() const {
      return misfits == 0 && !needs_chosen_type && type.kind() != TypeKind::Text;
    }
    /// Whether so many values misfit that the spelling is no longer tried.
    bool is_given_up() const { return misfits > fits + patience; }
    /// Whether the spelling is to be tried on the next value. A word never makes it give up, since
    /// numbers may follow any number of placeholders. After many misfits, a word counts as one
    /// without being tried.
    bool admits(bool is_word);
  };

  /// If `options` name a spelling, that spelling takes the place of the usual candidates.
  explicit ColumnGuess(const OptionValues& options);

  /// `text` is a value that is not NULL.
  void observe(std::string_view text);

  TypeGuess usual;
  /// The same spellings for all columns, the likeliest first. They get each number without its
  /// `marks`.
  std::vector<Candidate> numbers;
  /// The given formats, and then those that suit the first date, the shortest first.
  std::vector<Candidate> times;
  AmountMarks marks;
  TimeRanges ranges;

  std::set<std::string> null_words;  ///< Without the spaces around them.
  bool has_padded_nulls = false;
  /// The first distinct values, up to one more than kFewWords, with ASCII letters in lower case.
  /// If bad values are tolerated, later words for yes and no are added.
  std::set<std::string> few_words;
  bool has_empty = false;
  uint64_t values = 0;
  uint64_t words = 0;      ///< The number of values that do not look typed.
  std::string first_word;  ///< The start of the first value that does not look typed.
  size_t shortest = SIZE_MAX;
  size_t longest = 0;
  uint64_t acronyms = 0;     ///< The number of values such as DE or EMEA.
  uint64_t codes = 0;        ///< The number of values such as 1E5.
  uint64_t addresses = 0;    ///< The number of values such as 10.120.130.140.
  uint64_t bare_values = 0;  ///< The number of values that are whole numbers without separators.
  uint64_t iso_dates = 0;    ///< The number of values that start with an ISO date.
  uint64_t iso_zones = 0;    ///< The number of those that have more than a time after it.
  /// Whether a time has more than six decimals.
  bool has_long_fraction = false;
  std::set<std::string, std::less<>> zones;  ///< The known abbreviations of zones in the times.

 private:
  uint64_t patience() const;
  TypeGuess type_of(std::string_view text);
  void observe_word(std::string_view value);
  void observe_plain_number(std::string_view value, bool has_point, const TypeGuess& type);
  void observe_amount(std::string_view value);
  void observe_number(Candidate& candidate, std::string_view number);
  void add_time_candidates(std::string_view value);
  void observe_time(std::string_view value, const TypeGuess& type);
  void observe_zone_and_fraction(std::string_view value);

  /// What one candidate made of the current value.
  struct TimeReading {
    TypeGuess type;
    int year = 0;
  };

  /// Whether the option "on_error" lets a column have any number of bad values.
  bool tolerates_misfits_;
  bool is_word_ = false;  ///< Whether the current value does not look typed.
  uint64_t format_searches_ = 0;
  std::string given_currency_;
  TimeContext time_context_;
  size_t given_formats_ = 0;
  std::vector<std::optional<TimeReading>> readings_;
  std::string respelt_;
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
/// to `options`. The values of the options that it adds are in the file's encoding. A column that
/// `choices` names gets only the kind of its type.
void infer_columns(std::span<const ColumnGuess> guesses, const DialectHints& file,
                   const ColumnChoices& choices, std::span<InferredColumn> columns,
                   OptionValues& options, std::vector<Note>& notes);

/// Does only the part of infer_columns() that applies a given epoch format. Returns the indexes of
/// the columns that get it, and leaves the others as they are.
std::vector<size_t> infer_epochs(std::span<const ColumnGuess> guesses, const ColumnChoices& choices,
                                 std::span<InferredColumn> columns, const OptionValues& options,
                                 std::vector<Note>& notes);

}  // namespace raw_fdw
