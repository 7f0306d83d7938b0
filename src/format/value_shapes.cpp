// Judges a single value by its looks.

#include <algorithm>
#include <array>

#include "base/ascii.h"
#include "format/inference.h"
#include "format/time_candidates.h"

namespace raw_fdw {
namespace {

bool is_in_any_case(std::string_view text, std::string_view lower) {
  return std::ranges::equal(
      text, lower, [](char c, char wanted) { return (is_letter(c) ? c | 0x20 : c) == wanted; });
}

/// Whether `text` has only the characters of a number or an ISO time, and soon a digit.
bool looks_numeric(std::string_view text) {
  static constexpr std::array<bool, 256> kAllowed = [] {
    std::array<bool, 256> allowed{};
    for (const char c :
         std::string_view("0123456789+-.,:/'% etzapmETZAPM\xA0\xC2\xE2\x80\xAF\x99\x92"))
      allowed[static_cast<uint8_t>(c)] = true;
    return allowed;
  }();
  const size_t first = text.find_first_not_of("+-.");
  return first < 3 && is_digit(text[first]) &&
         std::ranges::all_of(text, [](char c) { return kAllowed[static_cast<uint8_t>(c)]; });
}

bool looks_like_amount(std::string_view text) {
  const std::optional<Amount> amount = split_amount(text);
  return amount && looks_numeric(amount->number) && has_known_unit(*amount);
}

bool is_zone_abbreviation(std::string_view word) {
  return usual_zone_offset(word) ||
         std::ranges::any_of(ambiguous_zones(),
                             [word](const auto& zone) { return zone.name == word; });
}

/// Whether `text` has several numbers, and its only words are those of dates and times.
bool looks_like_time(std::string_view text) {
  text = text.substr(0, text.find_first_of("(["));
  size_t numbers = 0;
  bool has_name = false;
  while (!text.empty()) {
    size_t size = 1;
    if (is_digit(text[0])) {
      size = std::ranges::find_if_not(text, is_digit) - text.begin();
      ++numbers;
    } else if (is_letter(text[0])) {
      size = std::ranges::find_if_not(text, is_letter) - text.begin();
      const std::string_view word = text.substr(0, size);
      if (is_month_or_weekday(word)) {
        has_name = true;
      } else if (numbers < 2 || !(word == "T" || is_in_any_case(word, "am") ||
                                  is_in_any_case(word, "pm") || is_zone_abbreviation(word))) {
        return false;
      }
    } else if (std::string_view(" +-.,:/").find(text[0]) == text.npos) {
      return false;
    }
    text.remove_prefix(size);
  }
  return numbers >= (has_name ? 2 : 4);
}

}  // namespace

bool is_null_word(std::string_view text) {
  static constexpr std::array<std::string_view, 22> kWords = {
      "na", "n/a", "#n/a", "<na>", "null", "(null)", "\\n", "none",   "nil",    "n.a.", "-",
      "--", ".",   "..",   "...",  ":",    "?",      "nan", "\u2013", "\u2014", "\x96", "\x97"};
  text = trimmed(text);
  if (text == "NaT") return true;
  // NaN is a number, but nan is how Python prints a missing value.
  return text.size() <= 6 && text != "NaN" &&
         std::ranges::any_of(kWords, [text](auto word) { return is_in_any_case(text, word); });
}

bool looks_typed(std::string_view text) {
  constexpr size_t kLongestTime = 80;
  if (looks_numeric(text)) return true;
  if (text.size() > kLongestTime) return false;
  if (std::ranges::any_of(text, is_digit)) return looks_like_time(text) || looks_like_amount(text);
  return is_in_any_case(text, "true") || is_in_any_case(text, "false") ||
         is_in_any_case(text, "-inf") || text == "NaN";
}

}  // namespace raw_fdw
