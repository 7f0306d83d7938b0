// Finds the columns whose words mean yes and no.

#include "base/ascii.h"
#include "base/utf8.h"
#include "format/inference_steps.h"

namespace raw_fdw {
namespace {

struct YesAndNo {
  std::string_view yes;
  std::string_view no;
  std::string_view unaccented{};  ///< Another spelling of the word that has an accent.
};

/// PostgreSQL reads these without an option.
constexpr YesAndNo kEnglishAnswers[] = {{"yes", "no"}, {"y", "n"}, {"t", "f"}, {"on", "off"}};

// clang-format off
constexpr YesAndNo kForeignAnswers[] = {
    {"ja", "nein"}, {"ja", "nee"}, {"ja", "nej"}, {"ja", "nei"}, {"j", "n"}, {"oui", "non"},
    {"sí", "no", "si"}, {"sì", "no", "si"}, {"sim", "não", "nao"}, {"tak", "nie"},
    {"ano", "ne"}, {"áno", "nie"}, {"igen", "nem"}, {"da", "nu"}, {"da", "ne"}, {"kyllä", "ei"},
    {"evet", "hayır", "hayir"}, {"ya", "tidak"}, {"да", "нет"}, {"да", "не"},
    {"так", "ні"}, {"ναι", "όχι"}, {"是", "否"}, {"はい", "いいえ"}, {"예", "아니요"}, {"예", "아니오"},
    // Spreadsheets write TRUE and FALSE in their user's language.
    {"wahr", "falsch"}, {"vrai", "faux"}, {"verdadero", "falso"}, {"verdadeiro", "falso"},
    {"vero", "falso"}, {"waar", "onwaar"}, {"sant", "falskt"}, {"sand", "falsk"},
    {"sann", "usann"}, {"tosi", "epätosi"}, {"prawda", "fałsz"}, {"истина", "ложь"}};
// clang-format on

/// These may as well be south and north, or old and new, so they need a chosen type.
constexpr YesAndNo kDoubtfulAnswers[] = {{"s", "n"}, {"o", "n"}};

/// Returns a word of UTF-8 or Latin-1 in UTF-8, with the capitals of the lists above made small.
std::string fold_answer(std::string_view word) {
  const bool is_utf8 = valid_utf8_prefix(word) == word.size();
  std::string folded;
  while (!word.empty()) {
    const size_t size = is_utf8 ? utf8_sequence_length(word[0]) : 1;
    uint32_t code = static_cast<uint8_t>(word[0]);
    if (size == 2) code = (code & 0x1F) << 6 | (word[1] & 0x3F);
    const bool is_capital = (code >= 0xC0 && code <= 0xDE) || (code >= 0x391 && code <= 0x3A9) ||
                            (code >= 0x410 && code <= 0x42F);
    if (size > 2) {
      folded.append(word.substr(0, size));
    } else {
      append_utf8(folded, is_capital     ? code + 0x20
                          : code == U'Ł' ? U'ł'
                          : code == U'Ό' ? U'ό'
                          : code == U'І' ? U'і'
                                         : code);
    }
    word.remove_prefix(size);
  }
  return folded;
}

/// A column's words, sorted by their meaning in one language.
struct SortedAnswers {
  std::set<std::string> yes;
  std::set<std::string> no;

  SortedAnswers(const ColumnGuess& guess, const YesAndNo& language) {
    for (const std::string& word : guess.few_words) {
      const std::string folded = fold_answer(word);
      if (folded == language.yes) yes.insert(word);
      if (folded == language.no) no.insert(word);
      if (!folded.empty() && folded == language.unaccented)
        (is_ascii(language.yes) ? no : yes).insert(word);
    }
  }

  size_t size() const { return yes.size() + no.size(); }

  /// Both words must occur, since a single one may as well be a code.
  bool cover(const ColumnGuess& guess) const {
    return !yes.empty() && !no.empty() && size() == guess.few_words.size();
  }
};

/// Gives the column the words of the language that explains most of its values, and returns whether
/// there is one. A column whose type is open must have no other values.
bool add_foreign_answers(const OpenColumn& column) {
  const YesAndNo* best = nullptr;
  size_t most = 0;
  for (const YesAndNo& language : kEnglishAnswers)
    most = std::max(most, SortedAnswers(column.guess, language).size());
  const auto consider = [&](const YesAndNo& language) {
    const SortedAnswers answers(column.guess, language);
    if (answers.size() <= most || !(column.chosen_kind || answers.cover(column.guess))) return;
    best = &language;
    most = answers.size();
  };
  std::ranges::for_each(kForeignAnswers, consider);
  if (column.chosen_kind) std::ranges::for_each(kDoubtfulAnswers, consider);
  if (best == nullptr) return false;
  SortedAnswers answers(column.guess, *best);
  // A word that the sample lacks is added if every encoding spells it alike.
  if (is_ascii(best->yes)) answers.yes.emplace(best->yes);
  if (is_ascii(best->no)) answers.no.emplace(best->no);
  column.result.options.add("true_words", join_words(answers.yes, ","));
  column.result.options.add("false_words", join_words(answers.no, ","));
  return true;
}

/// Whether the options "true_words" and "false_words" list all of the column's values.
bool has_given_answers(const ColumnGuess& guess, const OptionValues& options) {
  const std::string list = ascii_lower(options.find("true_words").value_or("") + ',' +
                                       options.find("false_words").value_or(""));
  std::set<std::string> unlisted = guess.few_words;
  for (size_t begin = 0, end = 0; begin < list.size(); begin = end + 1) {
    end = std::min(list.find(',', begin), list.size());
    unlisted.erase(std::string(trimmed(std::string_view(list).substr(begin, end - begin))));
  }
  return guess.values != 0 && unlisted.empty();
}

/// Whether words such as NO and SI may be the codes of countries.
bool may_be_countries(const OpenColumn& column) {
  const ColumnGuess& guess = column.guess;
  return guess.acronyms == guess.values && guess.shortest == 2 && guess.longest == 2 &&
         (column.is_named_like_place() || guess.null_words.contains("NA"));
}

}  // namespace

bool is_foreign_answer(std::string_view word) {
  const std::string folded = fold_answer(word);
  const auto has_word = [&folded](const YesAndNo& language) {
    return folded == language.yes || folded == language.no || folded == language.unaccented;
  };
  return !folded.empty() && (std::ranges::any_of(kForeignAnswers, has_word) ||
                             std::ranges::any_of(kDoubtfulAnswers, has_word));
}

void choose_booleans(const OpenColumns& columns, const OptionValues& options,
                     std::vector<Note>& notes) {
  OpenColumns found;
  OpenColumns doubtful;
  for (const OpenColumn* column : columns) {
    const ColumnGuess& guess = column->guess;
    const bool is_given = has_given_answers(guess, options);
    if (column->chosen_kind == TypeKind::Boolean && !is_given) add_foreign_answers(*column);
    if (!column->is_undecided() || guess.few_words.size() > ColumnGuess::kFewWords) continue;
    const auto covers = [&guess](const YesAndNo& language) {
      return SortedAnswers(guess, language).cover(guess);
    };
    if (!is_given && may_be_countries(*column)) continue;
    if (!is_given && std::ranges::none_of(kEnglishAnswers, covers) &&
        !add_foreign_answers(*column)) {
      if (std::ranges::any_of(kDoubtfulAnswers, covers)) doubtful.push_back(column);
      continue;
    }
    column->result.kind = TypeKind::Boolean;
    if (!is_given) found.push_back(column);
  }
  if (!doubtful.empty()) {
    notes.push_back({"the letters may be codes or mean yes and no in " + name_columns(doubtful) +
                         ", which stays text",
                     "If they mean yes and no, give the type boolean with the option \"types\"."});
  }
  if (found.empty()) return;
  notes.push_back({"the words in " + name_columns(found) + " are read as true and false",
                   "If that is wrong, make a column text with the option \"types\"."});
}

}  // namespace raw_fdw
