#include "format/name_words.h"

#include <algorithm>

#include "base/ascii.h"
#include "base/error.h"

namespace raw_fdw {

std::vector<std::string> words_of_name(std::string_view name) {
  const auto is_capital = [name](size_t at) { return name[at] >= 'A' && name[at] <= 'Z'; };
  std::vector<std::string> words;
  for (size_t begin = 0, end = 0; begin < name.size(); begin = std::max(end, begin + 1)) {
    for (end = begin; end < name.size() && (is_letter(name[end]) || (name[end] & 0x80) != 0);
         ++end) {
      if (end != begin && is_capital(end) && !is_capital(end - 1)) break;
    }
    if (end != begin) words.push_back(ascii_lower(name.substr(begin, end - begin)));
  }
  return words;
}

bool is_listed_word(std::string_view word, std::string_view list) {
  while (!list.empty()) {
    std::string_view entry = list.substr(0, list.find(' '));
    list.remove_prefix(std::min(entry.size() + 1, list.size()));
    const bool any_start = entry.starts_with('*');
    const bool any_end = entry.ends_with('*');
    entry.remove_prefix(any_start ? 1 : 0);
    entry.remove_suffix(any_end ? 1 : 0);
    if (word == entry || (any_start && word.ends_with(entry)) ||
        (any_end && (any_start ? word.find(entry) != word.npos : word.starts_with(entry))))
      return true;
  }
  return false;
}

bool has_listed_word(std::string_view name, std::string_view list) {
  return std::ranges::any_of(
      words_of_name(name), [list](const std::string& word) { return is_listed_word(word, list); });
}

std::string name_columns(std::span<const std::string> names) {
  constexpr size_t kMostNamed = 4;
  std::string text = names.size() == 1 ? "column " : "columns ";
  for (size_t i = 0; i < std::min(names.size(), kMostNamed); ++i)
    text.append(i == 0 ? "" : ", ").append(in_quotes(names[i]));
  if (names.size() <= kMostNamed) return text;
  return text + " and " + std::to_string(names.size() - kMostNamed) + " more";
}

}  // namespace raw_fdw
