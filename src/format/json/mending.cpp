#include "format/json/mending.h"

#include "format/json/grammar.h"
#include "format/records/list_text.h"

namespace raw_fdw::json {
namespace {

constexpr std::string_view kNulEscape = "\\u0000";

}  // namespace

size_t find_nul_escape(std::string_view text, size_t from) {
  size_t at = text.find('\\', from);
  while (at != text.npos && !text.substr(at).starts_with(kNulEscape)) at = text.find('\\', at + 2);
  return at;
}

void append_mended(std::string& out, const Tokens& tokens, size_t first, size_t end,
                   const std::optional<std::string>& nul_replacement) {
  std::string replacement;
  append_json_string(replacement, nul_replacement.value_or(""));
  size_t copied = tokens.position(first);
  const auto replace = [&](size_t at, size_t size, std::string_view text) {
    out.append(tokens.text().substr(copied, at - copied)).append(text);
    copied = at + size;
  };
  for (size_t token = first; token < end; ++token) {
    const std::string_view word = tokens.word(token);
    if (is_non_finite(word)) {
      replace(tokens.position(token), word.size(), in_quotes(word));
    } else if (nul_replacement && word[0] == '"') {
      for (size_t at = 0; (at = find_nul_escape(word, at)) != word.npos; at += kNulEscape.size()) {
        replace(tokens.position(token) + at, kNulEscape.size(),
                std::string_view(replacement).substr(1, replacement.size() - 2));
      }
    }
  }
  replace(tokens.end_of(end - 1), 0, "");
}

}  // namespace raw_fdw::json
