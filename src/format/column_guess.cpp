#include <algorithm>
#include <array>

#include "base/ascii.h"
#include "format/inference.h"

namespace raw_fdw {
namespace {

using Candidate = ColumnGuess::Candidate;

std::vector<Candidate> number_candidates(const OptionValues& options) {
  const std::optional<std::string> decimal = options.find("decimal_separator");
  const std::optional<std::string> thousands = options.find("thousands_separator");
  // The last three separators are no-break spaces, in UTF-8 and in the Latin code pages.
  std::vector<std::string> separators = {"",    ",", ".", " ", "'", "\xC2\xA0", "\xE2\x80\xAF",
                                         "\xA0"};
  if (thousands) separators = {*thousands};
  std::vector<Candidate> candidates;
  for (const std::string& separator : separators) {
    for (const char point : {'.', ','}) {
      const std::string spelt{point};
      if (separator == spelt || decimal.value_or(spelt) != spelt) continue;
      candidates.push_back({{.decimal = point, .thousands = separator}});
    }
  }
  return candidates;
}

/// The formats that the date at the start of `text` could have, using the separators in `text`.
std::vector<std::string> date_formats_for(std::string_view text) {
  std::array<std::string_view, 5> parts;  // The three parts of a date, and the two separators.
  for (size_t i = 0; i < parts.size(); ++i) {
    const auto kind = [](char c) { return is_digit(c) ? 1 : is_letter(c) ? 2 : 0; };
    size_t size = 0;
    while (size < text.size() && kind(text[size]) == kind(text[0])) ++size;
    if (size == 0 || (kind(text[0]) == 0) != (i % 2 == 1)) return {};
    parts.at(i) = std::exchange(text, text.substr(size)).substr(0, size);
    if (i % 2 == 1 && (size > 2 || parts.at(i).find_first_not_of("/.-, ") != std::string::npos))
      return {};
  }
  const auto join = [&parts](const std::string& a, const std::string& b, const std::string& c) {
    return a + std::string(parts[1]) + b + std::string(parts[3]) + c;
  };
  const std::string year = parts[4].size() == 4 ? "YYYY" : "YY";
  if (is_letter(parts[0][0])) return {join("Mon", "DD", year), join("Month", "DD", year)};
  const bool year_first = parts[0].size() == 4;
  if (is_letter(parts[2][0])) {
    if (year_first) return {join("YYYY", "Mon", "DD"), join("YYYY", "Month", "DD")};
    return {join("DD", "Mon", year), join("DD", "Month", year)};
  }
  if (parts[1] != parts[3] || parts[1] == "," || parts[1] == " ") return {};
  if (year_first) return {join("YYYY", "MM", "DD")};
  // A value such as 1.2.24 is more likely a version number than a date.
  if (year == "YY" && parts[1] != "/" && (parts[0].size() != 2 || parts[2].size() != 2)) return {};
  std::vector formats = {join("DD", "MM", year), join("MM", "DD", year)};
  if (year == "YY") formats.push_back(join("YY", "MM", "DD"));
  return formats;
}

/// Whether `text` could be an IPv4 address.
bool is_address(std::string_view text) {
  for (int dots = 3;; --dots) {
    const std::string_view part = text.substr(0, text.find('.'));
    if (part.empty() || part.size() > 3 || !std::all_of(part.begin(), part.end(), is_digit) ||
        (part.size() == 3 && part > "255") || (part.size() > 1 && part[0] == '0'))
      return false;
    if (part.size() == text.size()) return dots == 0;
    text.remove_prefix(part.size() + 1);
  }
}

std::vector<Candidate> time_candidates(std::string_view text) {
  std::vector<Candidate> candidates;
  const std::vector<std::string> dates = date_formats_for(text);
  for (const char* time : {"", " HH24:MI", " HH24:MI:SS", " HH24:MI:SS.US", " HH12:MI AM",
                           " HH12:MI:SS AM", ", HH24:MI:SS", ", HH12:MI:SS AM"}) {
    for (const std::string& date : dates) {
      candidates.push_back(
          {Spelling::of_times(date + time), *time == '\0' ? TypeKind::Date : TypeKind::Timestamp});
    }
  }
  return candidates;
}

}  // namespace

bool is_null_word(std::string_view text) {
  static constexpr std::array<std::string_view, 15> kWords = {
      "na",  "n/a",  "#n/a", "<na>", "null", "(null)", "\\n", "none",
      "nil", "n.a.", "-",    "--",   ".",    "?",      "nan"};
  // NaN is a number, but nan is how Python prints a missing value.
  return text.size() <= 6 && text != "NaN" &&
         std::find(kWords.begin(), kWords.end(), ascii_lower(text)) != kWords.end();
}

bool looks_typed(std::string_view text) {
  const std::string lower = ascii_lower(text);
  if (lower == "true" || lower == "false" || lower == "-inf" || text == "NaN") return true;
  const size_t first = lower.find_first_not_of("+-.$");
  return first < 3 && first < lower.size() && is_digit(lower[first]) &&
         lower.find_first_not_of("0123456789+-.,:/'% etzapm\xA0\xC2\xE2\x80\xAF") ==
             std::string::npos;
}

TypeKind timestamp_kind_of(const Spelling& spelling) {
  const bool zoned = ascii_lower(spelling.time_format).find("tzh") != std::string::npos;
  return zoned ? TypeKind::TimestampTz : TypeKind::Timestamp;
}

ColumnGuess::ColumnGuess(const OptionValues& options) : numbers(number_candidates(options)) {
  if (const auto format = options.find("date_format"))
    times.push_back({Spelling::of_times(*format), TypeKind::Date});
  if (const auto format = options.find("timestamp_format")) {
    const Spelling spelling = Spelling::of_times(*format);
    times.push_back({spelling, timestamp_kind_of(spelling)});
  }
}

void ColumnGuess::observe_respelt(Candidate& candidate, std::string_view text) {
  if (candidate.type.is_certainly_text()) return;
  padded_.clear();
  if (!candidate.spelling.respell(text, candidate.target, padded_))
    return candidate.type.rule_out_all();
  const size_t size = padded_.size();
  candidate.type.observe(std::string_view(padded_.append(kPadding, '\0')).substr(0, size));
  const TypeKind kind = candidate.type.kind();
  if (candidate.target == TypeKind::Numeric &&
      (kind < TypeKind::Int2 || kind > TypeKind::Numeric)) {
    candidate.type.rule_out_all();
  }
}

void ColumnGuess::observe(std::string_view text) {
  has_empty |= text.empty();
  if (text.empty()) return;
  if (is_null_word(text)) {
    null_words.emplace(text);
    return;
  }
  // The input functions of all types except uuid ignore surrounding spaces.
  const std::string_view value = trimmed(text);
  if (value.size() != text.size()) usual.rule_out(TypeKind::Uuid);
  if (values++ == 0) {
    const std::vector<Candidate> found = time_candidates(value);
    times.insert(times.end(), found.begin(), found.end());
  }
  if (!looks_typed(value.substr(0, 40)) && words++ == 0) first_word = value.substr(0, 40);
  shortest = std::min(shortest, value.size());
  longest = std::max(longest, value.size());
  const size_t letter = value.find_first_not_of("0123456789");
  codes += letter != value.npos && value[letter] == 'E' &&
                   value.find_first_not_of("0123456789", letter + 1) == value.npos
               ? 1
               : 0;
  bare_values += value.find_first_not_of("0123456789-") == std::string_view::npos ? 1 : 0;
  addresses += is_address(value) ? 1 : 0;
  has_only_codes &= value.size() <= 3 && std::all_of(value.begin(), value.end(),
                                                     [](char c) { return c >= 'A' && c <= 'Z'; });
  if (few_words.size() <= 2) few_words.insert(ascii_lower(value.substr(0, 8)));

  if (!usual.is_certainly_text()) {
    padded_.assign(value).append(kPadding, '\0');
    usual.observe(std::string_view(padded_).substr(0, value.size()));
  }
  for (Candidate& candidate : numbers) observe_respelt(candidate, value);
  for (Candidate& candidate : times) observe_respelt(candidate, value);
}

}  // namespace raw_fdw
