// Fuzzes LIKE, and the parsing of folders that are named key=value.

#include "engine/function/like.h"
#include "io/paths.h"
#include "target.h"

namespace raw_fdw::fuzz {
namespace {

/// A model of LIKE. It tracks every position in `text` at which the pattern so far can end.
bool is_like(std::string_view text, std::string_view pattern, bool utf8) {
  std::vector<char> reached(text.size() + 1);
  reached[0] = 1;
  for (size_t i = 0; i < pattern.size(); ++i) {
    const bool escaped = pattern[i] == '\\';
    const char symbol = pattern[escaped ? ++i : i];
    const bool any_run = symbol == '%' && !escaped;
    std::vector<char> next = any_run ? reached : std::vector<char>(reached.size());
    for (size_t at = 0; at < text.size(); ++at) {
      if ((any_run ? next : reached)[at] == 0) continue;
      if (any_run || (symbol == '_' && !escaped)) {
        next[at + (utf8 ? utf8_sequence_length(text[at]) : 1)] = 1;
      } else if (symbol == text[at]) {
        next[at + 1] = 1;
      }
    }
    reached = std::move(next);
  }
  return reached.back() != 0;
}

void match_like(Input& input) {
  const bool utf8 = !input.flag();
  const std::string pattern = input.string();
  const std::optional<LikePattern> like = LikePattern::parse(pattern, utf8);
  while (like && !input.text().empty()) {
    const std::string text = input.string();
    const bool expected = is_like(text, pattern, utf8);
    require(like->matches(text, Simd::best()).value_or(expected) == expected,
            "LIKE matches as its model does");
    if (const auto prefix = like->as_prefix()) {
      require((prefix->whole ? text == prefix->text : text.starts_with(prefix->text)) == expected,
              "a prefix stands for its pattern");
    }
    require(!like->ignores_padding() || is_like(text + "  ", pattern, utf8) == expected,
            "padding is ignored only if it makes no difference");
  }
}

std::string percent_encoded(std::string_view text) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  std::string encoded;
  for (const uint8_t byte : text) encoded.append({'%', kDigits[byte / 16], kDigits[byte % 16]});
  return encoded;
}

void read_path(Input& input) {
  const std::string path(input.line());
  const std::string_view key = input.line();
  const std::string_view value = input.line();
  const std::vector<std::string> keys = path_keys(path);
  for (const std::string& found : keys) require(path_value(path, found) != "", "no value is empty");
  require(!path_value(path, key) || std::count(keys.begin(), keys.end(), key) != 0,
          "a key with a value is listed");
  if (key.empty() || value.empty() || value == "__HIVE_DEFAULT_PARTITION__") return;
  require(path_value(path + '/' + percent_encoded(key) + '=' + percent_encoded(value) + "/file",
                     key) == value,
          "the last folder gives the value");
}

}  // namespace

std::vector<Target> pattern_targets() {
  return {{"like", match_like, {{"a%_é\\%%b_\naxxé%béé\nab\n"}, {"ab%\nabc \n"}}, 10000},
          {"paths", read_path, {{"/d/year=2024/k%3D=a%2Fb%/x=/f=1.csv\nyear\n25\n"}}, 5000}};
}

}  // namespace raw_fdw::fuzz
