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
  return !column.guess.marks.units.empty() && !column.guess.marks.units.contains("%");
}

/// Whether the spelling with this index is one in which the column could be read. If the user has
/// chosen the type, those are the spellings that read the most values.
bool suits_column(size_t spelling, const OpenColumn& column) {
  const std::vector<NumberCandidate>& all = column.guess.numbers;
  if (!column.chosen_kind) return all[spelling].holds();
  const auto is_best = [fewest = fewest_misfits(all)](const NumberCandidate& candidate) {
    return !candidate.is_given_up() && candidate.misfits == fewest;
  };
  const auto is_whole = [&](const NumberCandidate& candidate) {
    return is_best(candidate) && candidate.type.fraction_digits() == 0;
  };
  return *column.chosen_kind <= TypeKind::Int8 && std::ranges::any_of(all, is_whole)
             ? is_whole(all[spelling])
             : is_best(all[spelling]);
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
    // CAD-101 is a ticket, RM 101 a room and PHP 8 a language, but none has two decimals.
    const std::string& unit = *marks.units.begin();
    return !marks.has_leading_unit || !std::ranges::all_of(unit, is_letter) || decimals >= 2 ||
           (!marks.has_unit_without_space && unit != "RM" && unit != "PHP");
  }
  const uint64_t negatives = marks.count(Minus) + marks.count(OtherMinus) +
                             marks.count(Parentheses) + marks.count(TrailingMinus);
  if (marks.count(Plus) != 0) {
    constexpr size_t kMostDecimals = 6;  // Registries write telephone numbers as +1.5551234567.
    if (marks.long_pluses == marks.count(Plus)) return false;
    if (negatives == 0 && (decimals == 0 || decimals > kMostDecimals)) return false;
  }
  if (decimals != 0) return true;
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
    for (const OpenColumn* column : numbers) {
      if (column->must_stay_text) continue;
      if (suits_column(chosen, *column) &&
          (common || !has_amounts(*column) || !has_separators(*column))) {
        accept(*column, chosen);
        if (has_separators(*column)) respelt.push_back(column);
      } else if (!accept_own_spelling(*column) && !only_spaces_join(*column)) {
        doubtful.push_back(column);
      }
    }
    add_separators(spellings_[chosen].spelling, respelt);
    note_amounts();
    if (doubtful.empty()) return;
    const bool is_text =
        std::ranges::none_of(doubtful, [](const auto* c) { return c->chosen_kind.has_value(); });
    notes_.push_back(
        {"the separators of numbers are ambiguous in " + name_columns(doubtful) +
             (is_text ? ", which stays text" : ", where queries may fail"),
         R"(Attach the file with the options "decimal_separator" and "thousands_separator".)"});
  }

 private:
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
      const std::string units = lacks_percent ? "percentages and other numbers"
                                              : "the units " + join_words(marks.units, ", ");
      notes_.push_back(
          {name_columns({column}) + " mixes " + units +
               (column->chosen_kind ? ", so queries will fail" : ", and stays text"),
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
      if (std::ranges::all_of(numbers,
                              [i](const auto* column) { return suits_column(i, *column); }))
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
  /// assumed after a currency, or if whole numbers occur too: fractions without their trailing
  /// zeros would also include some with fewer digits.
  bool comma_parts_thousands(const OpenColumns& separated) const {
    constexpr uint64_t kEvidence = 8;
    uint64_t bare = 0;
    uint64_t grouped = 0;
    bool follows_currency = false;
    for (const OpenColumn* column : separated) {
      bare += column->guess.bare_values;
      grouped += column->guess.values - column->guess.bare_values;
      follows_currency |= has_currency(*column) && column->guess.marks.has_leading_unit;
    }
    return file_.delimiter != ';' && (follows_currency || (bare != 0 && grouped >= kEvidence));
  }

  /// Returns nothing if the columns contradict each other, or leave the separators in doubt.
  std::optional<size_t> choose_common_spelling(const OpenColumns& numbers) {
    const bool given = options_.has("thousands_separator");
    OpenColumns evident = columns_where(
        numbers, [given](const auto& column) { return given || !only_spaces_join(column); });
    std::vector<size_t> common = common_spellings(evident);
    if (common.empty()) {  // Amounts are often formatted apart from the other numbers.
      std::erase_if(evident, [](const auto* column) { return has_amounts(*column); });
      common = common_spellings(evident);
    }
    if (common.empty()) return std::nullopt;
    const OpenColumns separated = columns_where(numbers, [&common](const auto& column) {
      return suits_column(common[0], column) && has_separators(column);
    });
    const std::optional<size_t> rival = rival_of_first(common);
    if (!rival || separated.empty() || given || options_.has("decimal_separator")) return common[0];
    if (spellings_[common[0]].spelling.decimal == ',')
      return comma_parts_thousands(separated) ? rival : std::nullopt;
    // 1.250 € is more often a thousand than a price with three decimals.
    if (std::ranges::any_of(separated, [](const auto* column) { return has_currency(*column); }))
      return std::nullopt;
    if (file_.delimiter != ',') {
      notes_.push_back(
          {"the point in " + name_columns(separated) + " is taken for a decimal separator",
           "If it parts thousands, attach the file with the option "
           "\"thousands_separator\" as '.'."});
    }
    return common[0];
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
    accept(column, own[0]);
    const Spelling& spelling = spellings_[own[0]].spelling;
    column.result.options.add("decimal_separator", std::string{spelling.decimal});
    column.result.options.add("thousands_separator", spelling.thousands);
    return true;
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
    if (marks.units.size() == 1) {
      const std::string& unit = *marks.units.begin();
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
    if (!spelling.thousands.empty() && options_.add("thousands_separator", spelling.thousands)) {
      const bool visible = spelling.thousands[0] > ' ';
      notes_.push_back(
          {"numbers in " + name_columns(respelt) + " are read with " +
               (visible ? in_quotes(spelling.thousands) : "a space") + " between thousands",
           "If that is wrong, attach the file with the option \"thousands_separator\" as ''."});
    }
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
  OpenColumns with_parentheses_;
  OpenColumns with_trailing_minus_;
  OpenColumns with_plus_;
};

}  // namespace

void choose_numbers(const OpenColumns& columns, const DialectHints& file, OptionValues& options,
                    std::vector<Note>& notes) {
  NumberChooser(file, options, notes).run(columns);
}

}  // namespace raw_fdw
