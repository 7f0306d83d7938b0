#include "format/json/grammar.h"

#include <algorithm>

namespace raw_fdw::json {

bool Grammar::refuse_depth() {
  static_assert(kMaxDepth == 1000);
  return refuse("values are nested more than 1000 deep", sqlstate::kProgramLimitExceeded);
}

bool Grammar::container(size_t& token, unsigned depth) {
  if (depth > kMaxDepth) return refuse_depth();
  if (tokens_.lead(token) == '{')
    return object(token, depth, [](size_t /*key*/, std::string_view /*word*/) {});
  if (tokens_.lead(++token) != ']') {
    for (;; ++token) {
      if (!value(token, depth)) return false;
      if (tokens_.lead(token) != ',') break;
    }
    if (tokens_.lead(token) != ']') return refuse("a comma or a closing bracket is expected");
  }
  ++token;
  return true;
}

bool Grammar::word(size_t& token) {
  if (token + 1 >= tokens_.size()) [[unlikely]] {
    if (token == tokens_.size()) return false;
    if (tokens_.stop() != Tokens::Stop::End &&
        tokens_.end_of(token) == tokens_.position(token + 1)) {
      ++token;  // The word may continue in text that has not been read.
      return false;
    }
  }
  const std::string_view text = tokens_.word(token);
  if (!is_number(text) && text != "null" && text != "true" && text != "false") {
    if (!allow_nan_ || !is_non_finite(text)) return refuse("a value is expected");
    after_non_finite_ = std::max(after_non_finite_, token + 1);
  }
  ++token;
  return true;
}

bool Grammar::has_valid_escapes(size_t token) {
  const std::string_view text = tokens_.word(token);
  backslash_ = tokens_.text().find('\\', tokens_.position(token + 1));
  for (size_t at = text.find('\\'); at != text.npos; at = text.find('\\', at + 2)) {
    if (std::string_view("\"\\/bfnrt").find(text[at + 1]) != text.npos) continue;
    const std::string_view code = text.substr(at + 2, 4);
    if (text[at + 1] != 'u' || code.size() != 4 ||
        code.find_first_not_of("0123456789abcdefABCDEF") != code.npos) {
      return false;
    }
  }
  return true;
}

Grammar::Fault Grammar::fault(size_t token, bool ends_at_separator) const {
  const auto invalid = [](const char* problem) { return std::string("invalid JSON: ") + problem; };
  if (token < tokens_.size()) {
    const bool is_limit = std::string_view(code_) == sqlstate::kProgramLimitExceeded;
    return {is_limit ? std::string("JSON ") + problem_ : invalid(problem_), code_,
            tokens_.position(token)};
  }
  const size_t end = tokens_.position(tokens_.size());
  const char* code = sqlstate::kBadCopyFileFormat;
  const std::string ends_within =
      invalid(ends_at_separator ? "a record separator comes within " : "the file ends within ");
  switch (tokens_.stop()) {
    case Tokens::Stop::BadByte:
      return {"invalid byte sequence for encoding \"UTF8\"", sqlstate::kCharacterNotInRepertoire,
              tokens_.fault_position()};
    case Tokens::Stop::ControlCharacter:
      return {invalid("a string holds a line end or another control character"), code,
              tokens_.fault_position()};
    case Tokens::Stop::OpenString: return {ends_within + "a string", code, end};
    default: return {ends_within + "a value", code, token != 0 ? tokens_.end_of(token - 1) : end};
  }
}

}  // namespace raw_fdw::json
