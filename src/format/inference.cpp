#include "format/inference.h"

#include <algorithm>
#include <map>

#include "base/ascii.h"
#include "base/error.h"

namespace raw_fdw {
namespace {

using Candidate = ColumnGuess::Candidate;

std::string joined(const std::set<std::string>& words, const char* between) {
  std::string text;
  for (const std::string& word : words) text.append(text.empty() ? "" : between).append(word);
  return text;
}

/// The date of a format, without its time.
std::string date_part(const std::string& format) {
  const std::string date = format.substr(0, format.find("HH"));
  return date.substr(0, date.find_last_not_of(", ") + 1);
}

class Inference {
 public:
  Inference(std::span<const ColumnGuess> guesses, const DialectHints& file,
            std::span<InferredColumn> columns, OptionValues& options, std::vector<Note>& notes)
      : guesses_(guesses), file_(file), columns_(columns), options_(options), notes_(notes) {}

  void run() {
    for (size_t i = 0; i < columns_.size(); ++i) {
      const TypeKind kind = guesses_[i].usual.kind();
      if (kind < TypeKind::Int2 || kind > TypeKind::Numeric) columns_[i].kind = kind;
    }
    choose_times();
    choose_numbers();
    choose_booleans();
    choose_nulls();
    note_odd_values();
  }

 private:
  using Columns = std::vector<size_t>;

  /// Returns text such as "column a", or "columns a, b and 3 more".
  std::string named(const Columns& numbers) const {
    constexpr size_t kMostNamed = 4;
    std::string text = numbers.size() == 1 ? "column " : "columns ";
    for (size_t i = 0; i < std::min(numbers.size(), kMostNamed); ++i) {
      text.append(i == 0 ? "" : ", ").append(in_quotes(columns_[numbers[i]].name));
    }
    if (numbers.size() <= kMostNamed) return text;
    return text + " and " + std::to_string(numbers.size() - kMostNamed) + " more";
  }

  template <typename Predicate>
  Columns undecided(Predicate wanted) const {
    Columns found;
    for (size_t i = 0; i < columns_.size(); ++i) {
      if (columns_[i].kind == TypeKind::Text && wanted(guesses_[i])) found.push_back(i);
    }
    return found;
  }

  // Dates.

  bool is_given(const Candidate& candidate) const {
    const char* name = candidate.target == TypeKind::Date ? "date_format" : "timestamp_format";
    return options_.find(name) == candidate.spelling.time_format;
  }

  /// Maps each order of day, month and year that fits the values to its shortest format.
  std::map<std::string, const Candidate*> orders_of(const ColumnGuess& guess) const {
    std::map<std::string, const Candidate*> orders;
    for (const Candidate& candidate : guess.times) {
      if (!candidate.holds()) continue;
      const std::string date = date_part(candidate.spelling.time_format);
      if (is_given(candidate)) return {{date, &candidate}};
      // May is its own abbreviation, so Month and Mon can both fit without being ambiguous.
      const bool known = date.find("Month") != std::string::npos && !orders.empty();
      if (!known) orders.emplace(date, &candidate);
    }
    // A two-digit year in front is so rare that such values are more likely codes.
    if (orders.size() == 1 && orders.begin()->first.find("YYYY") == std::string::npos &&
        orders.begin()->first.starts_with("YY"))
      return {};
    return orders;
  }

  void choose_times() {
    // A given format must not be applied to the columns that PostgreSQL can read without one.
    for (auto& column : columns_) {
      const bool date = column.kind == TypeKind::Date;
      const char* name = date ? "date_format" : "timestamp_format";
      if (column.kind >= TypeKind::Date && column.kind <= TypeKind::TimestampTz &&
          column.kind != TypeKind::Time && options_.has(name)) {
        column.options.add(name, "");
      }
    }
    std::set<std::string> proven;
    if (const auto given = options_.find("date_format")) proven.insert(*given);
    const Columns dated =
        undecided([this](const auto& guess) { return !orders_of(guess).empty(); });
    for (const size_t i : dated) {
      if (const auto orders = orders_of(guesses_[i]); orders.size() == 1)
        proven.insert(orders.begin()->first);
    }
    std::map<std::string, Columns> by_format;
    std::map<std::string, Columns> doubtful;
    for (const size_t i : dated) {
      const auto all = orders_of(guesses_[i]);
      auto orders = all;
      std::erase_if(orders, [&](const auto& order) { return !proven.contains(order.first); });
      if (orders.size() != 1) {
        std::set<std::string> formats;
        for (const auto& [date, candidate] : all)
          formats.insert('\'' + candidate->spelling.time_format + '\'');
        const bool date = all.begin()->second->target == TypeKind::Date;
        doubtful[in_quotes(date ? "date_format" : "timestamp_format") + " as " +
                 joined(formats, " or ")]
            .push_back(i);
        continue;
      }
      const Candidate& chosen = *orders.begin()->second;
      columns_[i].kind = chosen.target;
      if (is_given(chosen)) continue;
      columns_[i].options.add(chosen.target == TypeKind::Date ? "date_format" : "timestamp_format",
                              chosen.spelling.time_format);
      by_format[chosen.spelling.time_format].push_back(i);
    }
    for (const auto& [format, numbers] : by_format) {
      const bool short_year = format.find("YYYY") == std::string::npos;
      notes_.push_back(
          {"dates in " + named(numbers) + " are read as " + format,
           short_year ? "Years of two digits are taken to lie from 1970 to 2069." : ""});
    }
    for (const auto& [choice, numbers] : doubtful) {
      notes_.push_back({"day and month are ambiguous in " + named(numbers) + ", which stays text",
                        "Attach the file with the option " + choice + "."});
    }
  }

  // Numbers. All columns of a file are assumed to spell them alike.

  /// The indexes of the spellings that fit all the columns in `numbers`.
  std::vector<size_t> common_spellings(const Columns& numbers) const {
    std::vector<size_t> common;
    for (size_t spelling = 0; !guesses_.empty() && spelling < guesses_[0].numbers.size();
         ++spelling) {
      if (std::all_of(numbers.begin(), numbers.end(),
                      [&](size_t i) { return guesses_[i].numbers[spelling].holds(); })) {
        common.push_back(spelling);
      }
    }
    return common;
  }

  /// Whether the values only look like numbers: codes such as 1E5, IP addresses, or telephone
  /// numbers of one length with several groups of digits.
  bool is_code(const ColumnGuess& guess) const {
    constexpr size_t kSeveralGroups = 11;
    if (guess.codes != 0 && guess.codes + guess.bare_values == guess.values) return true;
    if (options_.has("thousands_separator")) return false;
    if (guess.addresses != 0 && guess.addresses == guess.values) return true;
    return guess.bare_values == 0 && guess.shortest == guess.longest &&
           guess.longest >= kSeveralGroups &&
           std::none_of(guess.numbers.begin(), guess.numbers.end(), [](const Candidate& candidate) {
             return candidate.holds() && (candidate.type.kind() != TypeKind::Int8 ||
                                          candidate.spelling.thousands == ",");
           });
  }

  /// Whether the values are numbers only if spaces separate thousands, as telephone numbers would
  /// be.
  static bool only_spaces_join(const ColumnGuess& guess) {
    return std::all_of(guess.numbers.begin(), guess.numbers.end(), [](const Candidate& candidate) {
      return !candidate.holds() ||
             (candidate.spelling.thousands == " " && candidate.type.kind() == TypeKind::Int8);
    });
  }

  /// Whether the comma in values such as 1,234 separates thousands rather than decimals. That is
  /// assumed only if whole numbers occur too: fractions without their trailing zeros would also
  /// include some with fewer digits.
  bool groups_whole_numbers(const Columns& numbers) const {
    constexpr uint64_t kEvidence = 8;
    uint64_t bare = 0;
    uint64_t grouped = 0;
    for (const size_t i : numbers) {
      if (guesses_[i].bare_values == guesses_[i].values) continue;
      bare += guesses_[i].bare_values;
      grouped += guesses_[i].values - guesses_[i].bare_values;
    }
    return bare != 0 && grouped >= kEvidence;
  }

  void choose_numbers() {
    const auto is_number = [this](const ColumnGuess& guess) {
      return !is_code(guess) &&
             std::any_of(guess.numbers.begin(), guess.numbers.end(),
                         [](const Candidate& candidate) { return candidate.holds(); });
    };
    const Columns numbers = undecided(is_number);
    if (numbers.empty()) return;
    const bool given = options_.has("thousands_separator");
    const Columns evident = undecided(
        [&](const auto& guess) { return is_number(guess) && (given || !only_spaces_join(guess)); });
    const std::vector<size_t> common = common_spellings(evident);
    const auto spelling_at = [this](size_t i) -> const Spelling& {
      return guesses_[0].numbers[i].spelling;
    };
    const bool fixed = given || options_.has("decimal_separator");

    size_t chosen = common.empty() ? 0 : common[0];
    const auto rival = std::find_if(common.begin(), common.end(), [&](size_t other) {
      return spelling_at(other).thousands == std::string{spelling_at(chosen).decimal};
    });
    const Columns with_separators = undecided([&](const auto& guess) {
      return is_number(guess) && guess.numbers[chosen].holds() && guess.bare_values != guess.values;
    });
    if (rival != common.end() && !with_separators.empty() && !fixed &&
        spelling_at(chosen).thousands.empty()) {
      if (spelling_at(chosen).decimal == ',') {
        chosen = file_.delimiter != ';' && groups_whole_numbers(numbers) ? *rival : 0;
      } else if (file_.delimiter != ',') {
        notes_.push_back(
            {"the point in " + named(with_separators) + " is taken for a decimal separator",
             "If it parts thousands, attach the file with the option "
             "\"thousands_separator\" as '.'."});
      }
    }

    Columns left;
    Columns respelt;
    for (const size_t i : numbers) {
      columns_[i].kind = guesses_[i].numbers[chosen].type.kind();
      if (columns_[i].kind != TypeKind::Text && guesses_[i].bare_values != guesses_[i].values)
        respelt.push_back(i);
      if (columns_[i].kind == TypeKind::Text && !only_spaces_join(guesses_[i])) left.push_back(i);
    }
    add_separators(spelling_at(chosen), respelt);
    if (left.empty()) return;
    notes_.push_back(
        {"the separators of numbers are ambiguous in " + named(left) + ", which stays text",
         R"(Attach the file with the options "decimal_separator" and "thousands_separator".)"});
  }

  void add_separators(const Spelling& spelling, const Columns& respelt) {
    if (spelling.decimal == ',' && options_.add("decimal_separator", ",")) {
      notes_.push_back(
          {"numbers are read with a decimal comma",
           "If that is wrong, attach the file with the option \"decimal_separator\" as '.'."});
    }
    if (!spelling.thousands.empty() && options_.add("thousands_separator", spelling.thousands)) {
      const bool visible = spelling.thousands[0] > ' ';
      notes_.push_back(
          {"numbers in " + named(respelt) + " are read with " +
               (visible ? in_quotes(spelling.thousands) : "a space") + " between thousands",
           "If that is wrong, attach the file with the option \"thousands_separator\" as ''."});
    }
  }

  /// Both words of a pair must occur, since a single letter may as well be a code.
  void choose_booleans() {
    using Words = std::set<std::string>;
    const Columns truths = undecided([](const ColumnGuess& guess) {
      const Words& words = guess.few_words;
      return words == Words{"no", "yes"} || words == Words{"n", "y"} || words == Words{"f", "t"} ||
             words == Words{"off", "on"};
    });
    for (const size_t i : truths) columns_[i].kind = TypeKind::Boolean;
    if (truths.empty()) return;
    notes_.push_back({"the words in " + named(truths) + " are read as true and false"});
  }

  /// A word such as NA is NULL in all columns if it occurs among numbers or dates in any column.
  /// NULL and \N are so wherever they occur. A symbol such as a dash is NULL only in the columns
  /// where it occurs among numbers or dates.
  void choose_nulls() {
    const bool detects = !options_.has("null") && !options_.has("also_null");
    std::set<std::string> everywhere;
    std::set<std::string> all;
    for (size_t i = 0; i < columns_.size(); ++i) {
      const bool typed = columns_[i].kind != TypeKind::Text;
      for (const std::string& word : guesses_[i].null_words) {
        const bool letters = std::any_of(word.begin(), word.end(), is_letter);
        if (detects && (typed ? letters : word == "NULL" || word == "\\N")) everywhere.insert(word);
      }
    }
    for (size_t i = 0; i < columns_.size(); ++i) {
      const ColumnGuess& guess = guesses_[i];
      InferredColumn& column = columns_[i];
      std::set<std::string> own = everywhere;
      if (has_empty_strings(guess) ||
          (!detects && !guess.null_words.empty() && !is_given_null(guess))) {
        column = {column.name};
      }
      if (column.kind != TypeKind::Text) {
        if (detects) own.insert(guess.null_words.begin(), guess.null_words.end());
        if (guess.has_empty && !options_.find("null").value_or("").empty())
          column.kind = TypeKind::Text;
        const bool quoted = file_.has_quotes && (guess.has_empty || !guess.null_words.empty());
        if (quoted) column.options.add("force_null", "true");
      } else if (guess.has_only_codes && guess.values != 0) {
        own.erase("NA");  // It may mean Namibia, or North America.
      }
      if (own != everywhere) column.options.add("also_null", joined(own, ","));
      all.insert(own.begin(), own.end());
    }
    if (!everywhere.empty()) options_.add("also_null", joined(everywhere, ","));
    if (all.empty()) return;
    notes_.push_back(
        {'"' + joined(all, "\", \"") + (all.size() == 1 ? "\" is" : "\" are") + " read as NULL",
         "If that is wrong, attach the file with the option \"also_null\" as ''."});
  }

  /// Adds a note if a few values, such as units below the header or a line of totals, make a column
  /// text.
  void note_odd_values() {
    const Columns mostly_typed = undecided([](const ColumnGuess& guess) {
      return guess.words != 0 && 4 * guess.words <= guess.values - guess.words;
    });
    if (mostly_typed.empty()) return;
    notes_.push_back(
        {"a few values such as " + in_quotes(guesses_[mostly_typed[0]].first_word) + " make " +
             named(mostly_typed) + " text",
         "If they are no data, change the type and set the option \"on_error\" to 'ignore'."});
  }

  /// Whether the column's empty values are strings. "" counts as a missing value instead if the
  /// file quotes its numbers, or the column has many other values.
  bool has_empty_strings(const ColumnGuess& guess) const {
    constexpr uint64_t kMany = 8;
    return guess.has_empty &&
           !(file_.has_quotes && (file_.quotes_numbers || guess.values >= kMany));
  }

  /// Whether the column's only word for NULL is the option "null", which must then have been
  /// quoted.
  bool is_given_null(const ColumnGuess& guess) const {
    return guess.null_words.size() == 1 && *guess.null_words.begin() == options_.find("null");
  }

  std::span<const ColumnGuess> guesses_;
  DialectHints file_;
  std::span<InferredColumn> columns_;
  OptionValues& options_;
  std::vector<Note>& notes_;
};

}  // namespace

void infer_columns(std::span<const ColumnGuess> guesses, const DialectHints& file,
                   const ColumnChoices& /*choices*/, std::span<InferredColumn> columns,
                   OptionValues& options, std::vector<Note>& notes) {
  Inference(guesses, file, columns, options, notes).run();
}

}  // namespace raw_fdw
