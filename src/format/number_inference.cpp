// Finds the columns of numbers and amounts, and their separators. All columns of a file are assumed
// to have the same separators.

#include <map>

#include "base/ascii.h"
#include "base/error.h"
#include "base/utf8.h"
#include "format/inference_steps.h"

namespace raw_fdw {
namespace {

using NumberCandidate = ColumnGuess::Candidate;

bool has_separators(const OpenColumn& column) {
  const ColumnGuess& guess = column.guess;
  return std::ranges::any_of(guess.numbers, [&guess](const NumberCandidate& candidate) {
    return candidate.fits > guess.bare_values;
  });
}

bool has_amounts(const OpenColumn& column) {
  return !column.guess.marks.units.empty() || column.guess.marks.has_other_signs();
}

bool has_currency(const OpenColumn& column) {
  return !column.guess.marks.units.empty() && column.guess.marks.main_unit() != "%";
}

bool is_chosen_integer(const OpenColumn& column) {
  return column.chosen_kind && *column.chosen_kind <= TypeKind::Int8;
}

/// Whether the signs around the numbers are those of countries that write a decimal point.
bool implies_decimal_point(const AmountMarks& marks) {
  if (marks.units.empty()) return marks.count(Amount::Sign::Parentheses) != 0;
  const std::string unit = marks.main_unit();
  return marks.has_leading_unit &&
         is_listed_word(unit.substr(0, unit.find(' ')),
                        "$ US$ A$ AU$ C$ CA$ HK$ NZ$ S$ NT$ MX$ £ ¥ ￥ ＄ ₹ ₩ ￦ ₱ ₪ ₦ ฿ \xA3 \xA5 "
                        "Rs Rs. RM USD GBP JPY CNY RMB INR AUD CAD NZD HKD SGD KRW MXN");
}

/// Whether the spelling with this index is one in which the column could be read. If the user has
/// chosen the type, those are the spellings that read the most values.
bool suits_column(size_t spelling, const OpenColumn& column) {
  const std::vector<NumberCandidate>& all = column.guess.numbers;
  if (!column.chosen_kind) return all[spelling].holds();
  return !all[spelling].is_given_up() && all[spelling].misfits == fewest_misfits(all);
}

/// Whether the signs and units are those of amounts, rather than of telephone numbers, grades,
/// footnotes or codes.
bool has_marks_of_amounts(const ColumnGuess& guess) {
  using enum Amount::Sign;
  const AmountMarks& marks = guess.marks;
  size_t decimals = 0;
  for (const NumberCandidate& candidate : guess.numbers) {
    if (candidate.holds()) decimals = std::max(decimals, candidate.type.fraction_digits());
  }
  if (marks.count(TrailingPlus) != 0 && marks.count(TrailingMinus) == 0) return false;
  if (!marks.units.empty()) {
    // CAD-101 is a ticket, COP 26 a conference and PHP 8.1 a language, but none has two decimals or
    // thousands.
    const std::string unit = marks.main_unit();
    return !marks.has_leading_unit || !std::ranges::all_of(unit, is_letter) || decimals >= 2 ||
           is_listed_word(unit, "USD EUR GBP CHF JPY CNY INR") ||
           (!marks.has_unit_without_space &&
            ((decimals == 0 && guess.bare_values < guess.values) ||
             !is_listed_word(
                 unit, "AED ARS BTC CAD CLP COP ILS ISK MAD PEN PHP RM RON RSD SAR TL TND TRY")));
  }
  const uint64_t negatives = marks.count(Minus) + marks.count(OtherMinus) +
                             marks.count(Parentheses) + marks.count(TrailingMinus);
  if (marks.count(Plus) != 0) {
    constexpr size_t kMostDecimals = 7;  // Registries write telephone numbers as +1.5551234567.
    if (marks.long_pluses == marks.count(Plus)) return false;
    if (negatives == 0 && !marks.has_exponent && !marks.has_unsigned_zero &&
        (decimals == 0 || decimals > kMostDecimals))
      return false;
  }
  if (decimals != 0) return true;
  // 2001- is a period that has not ended, and (2019) the year of a work.
  if (marks.years == guess.values && marks.count(Parentheses) + marks.count(TrailingMinus) != 0)
    return false;
  return marks.count(Parentheses) != guess.values &&
         (marks.count(TrailingMinus) == 0 || guess.longest > 2);
}

/// Whether the values are numbers only if spaces separate thousands, as telephone numbers would be.
bool only_spaces_join(const OpenColumn& column) {
  return !column.chosen_kind && column.guess.marks.units.empty() &&
         std::ranges::all_of(column.guess.numbers, [](const NumberCandidate& candidate) {
           return !candidate.holds() ||
                  (candidate.spelling.thousands == " " && candidate.type.kind() == TypeKind::Int8);
         });
}

class NumberChooser {
 public:
  NumberChooser(const DialectHints& file, OptionValues& options, std::vector<Note>& notes)
      : file_(file), options_(options), notes_(notes) {}

  void run(const OpenColumns& all) {
    OpenColumns numbers =
        columns_where(all, [this](const auto& column) { return is_number(column); });
    set_aside_mixed_units(numbers);
    if (numbers.empty()) return;
    spellings_ = numbers[0]->guess.numbers;
    const std::optional<size_t> common = choose_common_spelling(numbers);
    const size_t chosen = common.value_or(0);

    OpenColumns doubtful;
    OpenColumns respelt;
    OpenColumns with_point;
    for (const OpenColumn* column : numbers) {
      if (column->must_stay_text) continue;
      if (accept_as_thousands(*column, chosen, numbers)) continue;
      if (std::ranges::count(doubted_points_, column) != 0) with_point.push_back(column);
      if (suits(chosen, *column) && (common || !has_amounts(*column) || !has_separators(*column))) {
        accept(*column, chosen);
        if (has_separators(*column)) respelt.push_back(column);
      } else if (!accept_own_spelling(*column) && !only_spaces_join(*column)) {
        doubtful.push_back(column);
      }
    }
    add_separators(spellings_[chosen].spelling, respelt);
    if (!with_point.empty()) {
      notes_.push_back(
          {"the point in " + name_columns(with_point) + " is taken for a decimal separator",
           "If it parts thousands, attach the file with the option "
           "\"thousands_separator\" as '.'."});
    }
    note_amounts();
    if (doubtful.empty()) return;
    const OpenColumns typed =
        columns_where(doubtful, [](const auto& column) { return column.chosen_kind.has_value(); });
    notes_.push_back(
        {"the separators of numbers are ambiguous in " + name_columns(doubtful) +
             consequence_for(typed.empty() ? *doubtful[0] : *typed[0], options_),
         R"(Attach the file with the options "decimal_separator" and "thousands_separator".)"});
  }

 private:
  /// Like suits_column(), but $1,250 and (1,250) have no decimal comma, whatever other columns
  /// have.
  bool suits(size_t spelling, const OpenColumn& column) const {
    if (!suits_column(spelling, column)) return false;
    if (spellings_[spelling].spelling.decimal != ',' || file_.delimiter == ';' ||
        !implies_decimal_point(column.guess.marks) || !has_separators(column))
      return true;
    const std::optional<size_t> english = find_spelling('.', ",");
    return !english || !suits_column(*english, column);
  }

  std::optional<size_t> find_spelling(char decimal, std::string_view thousands) const {
    for (size_t i = 0; i < spellings_.size(); ++i) {
      if (spellings_[i].spelling.decimal == decimal &&
          spellings_[i].spelling.thousands == thousands)
        return i;
    }
    return std::nullopt;
  }

  /// Whether a column that is read with this decimal separator has a separator of thousands.
  bool shows_thousands(const OpenColumn& column, char decimal) const {
    const std::optional<size_t> plain = find_spelling(decimal, "");
    return !plain || !suits_column(*plain, column);
  }

  /// Whether the values only look like numbers: codes such as 1E5, IP addresses, or telephone
  /// numbers of one length with several groups of digits.
  bool is_code(const ColumnGuess& guess) const {
    constexpr size_t kSeveralGroups = 11;
    if (guess.codes != 0 && guess.codes + guess.bare_values == guess.values) return true;
    if (options_.has("thousands_separator") || !guess.marks.units.empty()) return false;
    if (guess.addresses != 0 && guess.addresses == guess.values) return true;
    return guess.bare_values == 0 && guess.shortest == guess.longest &&
           guess.longest >= kSeveralGroups &&
           std::ranges::none_of(guess.numbers, [](const NumberCandidate& candidate) {
             return candidate.holds() && (candidate.type.kind() != TypeKind::Int8 ||
                                          candidate.spelling.thousands == ",");
           });
  }

  bool is_number(const OpenColumn& column) const {
    const ColumnGuess& guess = column.guess;
    if (column.chosen_kind)
      return is_number_type(*column.chosen_kind) && fewest_misfits(guess.numbers).has_value();
    const bool is_given = guess.marks.units.contains(options_.find("currency").value_or(""));
    return column.result.kind == TypeKind::Text && !is_code(guess) &&
           std::ranges::any_of(guess.numbers, &NumberCandidate::holds) &&
           (is_given || has_marks_of_amounts(guess));
  }

  /// Numbers in different units must not be added up. Beside 12%, a bare 0.5 may mean 50%.
  void set_aside_mixed_units(OpenColumns& numbers) {
    std::erase_if(numbers, [this](const OpenColumn* column) {
      const AmountMarks& marks = column->guess.marks;
      const bool lacks_percent =
          !column->chosen_kind && marks.units.contains("%") && marks.without_unit != 0;
      if (marks.units.size() <= 1 && !lacks_percent) return false;
      std::vector<std::string> all;
      for (const auto& [unit, values] : marks.units) all.push_back(unit);
      const std::string units =
          lacks_percent ? "percentages and other numbers" : "the units " + join_words(all, ", ");
      notes_.push_back(
          {name_columns({column}) + " mixes " + units +
               (column->chosen_kind ? consequence_for(*column, options_) : ", and stays text"),
           lacks_percent
               ? "To read them all as they are written, give the type with the option \"types\"."
               : "Split each value into its unit and its number in a view."});
      return !column->chosen_kind;
    });
  }

  /// The indexes of the spellings that suit all of `numbers`.
  std::vector<size_t> common_spellings(const OpenColumns& numbers) const {
    std::vector<size_t> common;
    for (size_t i = 0; i < spellings_.size(); ++i) {
      if (std::ranges::all_of(numbers, [&](const auto* column) { return suits(i, *column); }))
        common.push_back(i);
    }
    return common;
  }

  /// Returns the spelling among `common` that takes the decimal separator of the first for a
  /// separator of thousands, as in 1,234.
  std::optional<size_t> rival_of_first(const std::vector<size_t>& common) const {
    const Spelling& first = spellings_[common[0]].spelling;
    for (const size_t other : common) {
      if (first.thousands.empty() &&
          spellings_[other].spelling.thousands == std::string{first.decimal})
        return other;
    }
    return std::nullopt;
  }

  /// Whether the comma in values such as 1,234 separates thousands rather than decimals. That is
  /// assumed if whole numbers occur too: fractions without their trailing
  /// zeros would also include some with fewer digits.
  bool comma_parts_thousands(const OpenColumns& separated) const {
    constexpr uint64_t kEvidence = 8;
    uint64_t bare = 0;
    uint64_t grouped = 0;
    for (const OpenColumn* column : separated) {
      bare += column->guess.bare_values;
      grouped += column->guess.values - column->guess.bare_values;
    }
    return file_.delimiter != ';' && bare != 0 && grouped >= kEvidence;
  }

  /// Whether only amounts such as 12,5% suggest that the point in plain numbers parts thousands.
  /// Between commas, that needs an amount that has such a point itself.
  bool only_amounts_suggest(const Spelling& spelling, const OpenColumns& numbers) const {
    if (file_.delimiter != ',' || spelling.thousands != ".") return false;
    bool affects_plain = false;
    for (const OpenColumn* column : numbers) {
      if (!shows_thousands(*column, ',')) continue;
      if (has_amounts(*column)) return false;
      affects_plain = true;
    }
    return affects_plain;
  }

  /// Returns nothing if the columns contradict each other, or leave the separators in doubt.
  std::optional<size_t> choose_common_spelling(const OpenColumns& numbers) {
    const bool given = options_.has("thousands_separator");
    OpenColumns evident = columns_where(
        numbers, [given](const auto& column) { return given || !only_spaces_join(column); });
    std::vector<size_t> common = common_spellings(evident);
    // Amounts are often formatted apart from the other numbers.
    if (common.empty() || only_amounts_suggest(spellings_[common[0]].spelling, evident)) {
      std::erase_if(evident, [](const auto* column) { return has_amounts(*column); });
      common = common_spellings(evident);
    }
    if (common.empty()) return std::nullopt;
    const OpenColumns separated = columns_where(numbers, [&](const auto& column) {
      return suits(common[0], column) && has_separators(column);
    });
    const std::optional<size_t> rival = rival_of_first(common);
    if (!rival || separated.empty() || given || options_.has("decimal_separator")) return common[0];
    if (spellings_[common[0]].spelling.decimal == ',')
      return comma_parts_thousands(separated) ? rival : std::nullopt;
    // 1.250 € is more often a thousand than a price with three decimals.
    if (std::ranges::any_of(separated, [](const auto* column) { return has_currency(*column); }))
      return std::nullopt;
    doubted_points_ = columns_where(separated, [this](const auto& column) {
      return file_.delimiter != ',' || is_chosen_integer(column);
    });
    return common[0];
  }

  /// Reads 1.234 as a thousand in a column that the user has made an integer, unless another column
  /// shows that the separator is a decimal one. Returns whether it does. If all values end in
  /// .000, they are whole numbers as they stand.
  bool accept_as_thousands(const OpenColumn& column, size_t common, const OpenColumns& numbers) {
    if (!is_chosen_integer(column) || !has_separators(column) || options_.has("decimal_separator"))
      return false;
    const std::vector<size_t> own = common_spellings({&column});
    const std::optional<size_t> rival = own.empty() ? std::nullopt : rival_of_first(own);
    if (!rival || *rival == common) return false;
    const char separator = spellings_[own[0]].spelling.decimal;
    if (separator == spellings_[common].spelling.decimal) {
      const bool is_whole =
          !column.guess.numbers[own[0]].type.has_fraction() && column.guess.bare_values == 0;
      const auto has_decimals = [&](const OpenColumn* other) {
        return suits(common, *other) && !suits(*rival, *other);
      };
      if (is_whole || std::ranges::any_of(numbers, has_decimals)) return false;
    }
    accept_apart(column, *rival);
    return true;
  }

  /// Gives a column of amounts, or one whose type is chosen, separators of its own if its values
  /// leave no doubt. Returns whether they do.
  bool accept_own_spelling(const OpenColumn& column) {
    if (!column.chosen_kind && (!has_amounts(column) || only_spaces_join(column))) return false;
    const std::vector<size_t> own = common_spellings({&column});
    if (own.empty() || (rival_of_first(own) && has_separators(column))) {
      // A number without separators, unlike any other, is the same in all spellings.
      if (column.chosen_kind) accept(column, 0);
      return false;
    }
    accept_apart(column, own[0]);
    return true;
  }

  void accept_apart(const OpenColumn& column, size_t index) {
    accept(column, index);
    const Spelling& spelling = spellings_[index].spelling;
    column.result.options.add("decimal_separator", std::string{spelling.decimal});
    column.result.options.add("thousands_separator", spelling.thousands);
    if (!options_.has("thousands_separator")) note_thousands(spelling, {&column});
  }

  void accept(const OpenColumn& column, size_t spelling) {
    const AmountMarks& marks = column.guess.marks;
    OptionValues& own = column.result.options;
    const TypeKind kind = column.guess.numbers[spelling].type.kind();
    column.result.kind = column.chosen_kind.value_or(kind);
    // The user's type wins over leading zeros, and over digits that a double lacks.
    if (column.chosen_kind && !options_.has("lossless") &&
        (kind == TypeKind::Text || column.chosen_kind == TypeKind::Float8))
      own.add("lossless", "false");
    if (is_chosen_integer(column) && !options_.has("zero_fraction") &&
        column.guess.numbers[spelling].type.fraction_digits() != 0)
      own.add("zero_fraction", "true");
    if (!marks.units.empty()) {
      const std::string given = options_.find("currency").value_or("");
      const std::string unit = marks.units.contains(given) ? given : marks.main_unit();
      if (unit != options_.find("currency"))
        own.add(unit == "%" ? "percent" : "currency", unit == "%" ? "true" : unit);
      by_unit_[unit].push_back(&column);
    } else if (marks.has_other_signs()) {
      own.add("accounting_signs", "true");
    }
    if (marks.count(Amount::Sign::Parentheses) != 0) with_parentheses_.push_back(&column);
    if (marks.count(Amount::Sign::TrailingMinus) != 0) with_trailing_minus_.push_back(&column);
    if (marks.count(Amount::Sign::Plus) != 0) with_plus_.push_back(&column);
  }

  void add_separators(const Spelling& spelling, const OpenColumns& respelt) {
    if (respelt.empty()) return;
    if (spelling.decimal == ',' && options_.add("decimal_separator", ",")) {
      notes_.push_back(
          {"numbers are read with a decimal comma",
           "If that is wrong, attach the file with the option \"decimal_separator\" as '.'."});
    }
    if (!spelling.thousands.empty() && options_.add("thousands_separator", spelling.thousands))
      note_thousands(spelling, respelt);
  }

  void note_thousands(const Spelling& spelling, const OpenColumns& columns) {
    const std::string& separator = spelling.thousands;
    const OpenColumns grouped = columns_where(
        columns, [&](const auto& column) { return shows_thousands(column, spelling.decimal); });
    if (separator.empty() || grouped.empty()) return;
    const std::string shown = separator == "\u2019" || separator == "\x92" ? "an apostrophe"
                              : separator != " " && is_ascii(separator)    ? in_quotes(separator)
                                                                           : "a space";
    notes_.push_back(
        {"numbers in " + name_columns(grouped) + " are read with " + shown + " between thousands",
         "If that is wrong, attach the file with the option \"thousands_separator\" as ''."});
  }

  void note_amounts() {
    const auto note = [this](const char* what, const OpenColumns& columns, const std::string& how) {
      if (columns.empty()) return;
      notes_.push_back(
          {what + (" in " + name_columns(columns)) + " are read " + how,
           "To keep them as they are written, make a column text with the option \"types\"."});
    };
    for (const auto& [unit, columns] : by_unit_) {
      // A byte of a code page could not be shown.
      const std::string shown = valid_utf8_prefix(unit) == unit.size() ? ' ' + in_quotes(unit) : "";
      unit == "%" ? note("percentages", columns, "without the sign, so that 12.5% is 12.5")
                  : note("amounts", columns, "without their currency" + shown);
    }
    note("numbers in parentheses", with_parentheses_, "as negative");
    note("numbers with a trailing minus", with_trailing_minus_, "as negative");
    note("numbers with a plus sign", with_plus_, "without it");
  }

  const DialectHints& file_;
  OptionValues& options_;
  std::vector<Note>& notes_;
  std::span<const NumberCandidate> spellings_;  ///< Those of any column.
  std::map<std::string, OpenColumns> by_unit_;
  OpenColumns doubted_points_;  ///< The columns whose decimal point might part thousands.
  OpenColumns with_parentheses_;
  OpenColumns with_trailing_minus_;
  OpenColumns with_plus_;
};

}  // namespace

bool has_zero_padded_amounts(const ColumnGuess& guess) {
  return guess.marks.count(Amount::Sign::TrailingMinus) != 0 && guess.marks.units.empty() &&
         guess.bare_values == 0 && guess.longest <= guess.shortest + 1 &&
         std::ranges::any_of(guess.numbers, [](const NumberCandidate& candidate) {
           return candidate.misfits == 0 && candidate.spelling.thousands.empty() &&
                  !candidate.holds();
         });
}

void choose_numbers(const OpenColumns& columns, const DialectHints& file, OptionValues& options,
                    std::vector<Note>& notes) {
  NumberChooser(file, options, notes).run(columns);
}

}  // namespace raw_fdw
