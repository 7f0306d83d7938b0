#include "format/word_list.h"

#include <algorithm>

namespace raw_fdw {

std::optional<std::vector<std::string>> split_word_list(std::string_view text) {
  const auto take = [&text](size_t count) {
    const std::string_view taken = text.substr(0, count);
    text.remove_prefix(taken.size());
    return taken;
  };
  const auto skip_spaces = [&] { take(text.find_first_not_of(" \t\n\r\f\v")); };
  std::vector<std::string> words;
  for (skip_spaces(); !text.empty(); skip_spaces()) {
    if (!words.empty() && take(1) != ",") return std::nullopt;
    skip_spaces();
    std::string& word = words.emplace_back();
    if (!text.starts_with('"')) {
      word = take(text.find_first_of(", \t\n\r\f\v"));
      if (word.empty()) return std::nullopt;
    }
    for (bool doubled = false; text.starts_with('"'); doubled = true) {
      const size_t close = text.find('"', 1);
      if (close == std::string_view::npos) return std::nullopt;
      word.append(doubled ? "\"" : "").append(take(close + 1).substr(1, close - 1));
    }
  }
  return words;
}

std::string spell_word_list(const std::vector<std::string>& words) {
  std::string text;
  for (const std::string& word : words) {
    const bool is_plain = !word.empty() && std::ranges::none_of(word, [](unsigned char c) {
      return c <= ' ' || c == ',' || c == '"';
    });
    text.append(text.empty() ? "" : ", ").append(is_plain ? "" : "\"");
    for (const char c : word) text.append(c == '"' ? 2 : 1, c);
    text.append(is_plain ? "" : "\"");
  }
  return text;
}

}  // namespace raw_fdw
