#include "format/json/record_start.h"

#include "format/json/tokens.h"

namespace raw_fdw::json {
namespace {

/// The last byte before `at` that is not white space, or zero if there is none.
char byte_before(std::string_view text, size_t at) {
  while (at != 0 && is_space(text[at - 1])) --at;
  return at != 0 ? text[at - 1] : '\0';
}

}  // namespace

/// Within a value, a bracket opens only after a comma, a colon or another opening bracket.
std::optional<size_t> guess_value(std::string_view text, size_t from) {
  const bool has_lines = text.find('\n') != text.npos;
  for (size_t at = from; at < text.size(); ++at) {
    const char c = text[at];
    const bool opens = c == '{' || c == '[';
    if (has_lines ? text[at - 1] != '\n' || is_space(c) || c == '}' || c == ']' : !opens) continue;
    const char before = byte_before(text, at);
    if (has_lines ? before != ',' && before != ':' && before != '[' && before != '{' && c != ','
                  : before == '}' || before == ']') {
      return at;
    }
  }
  return std::nullopt;
}

std::optional<size_t> guess_sequence_text(std::string_view text, size_t from) {
  for (size_t at = text.find(kRecordSeparator, from - 1); at < text.size(); ++at) {
    if (text[at] != kRecordSeparator && !is_space(text[at])) return at;
  }
  return std::nullopt;
}

/// Records are the outermost values that follow a comma. The first bracket after a comma is assumed
/// to lie outside a string.
std::optional<size_t> guess_element(std::string_view text, size_t from) {
  std::optional<size_t> best;
  int depth = 0;
  int best_depth = 0;
  bool in_string = false;
  for (size_t at = from; at < text.size(); ++at) {
    const char c = text[at];
    if (in_string) {
      in_string = c != '"';
      at += c == '\\' ? 1 : 0;
    } else if (c == '{' || c == '[') {
      if ((!best || depth < best_depth) && byte_before(text, at) == ',') {
        best = at;
        best_depth = depth;
      }
      ++depth;
    } else {
      depth -= c == '}' || c == ']' ? 1 : 0;
      in_string = c == '"' && best;
    }
  }
  return best;
}

}  // namespace raw_fdw::json
