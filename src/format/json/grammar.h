#pragma once

#include <string>

#include "base/ascii.h"
#include "base/error.h"
#include "format/json/tokens.h"

namespace raw_fdw::json {

inline constexpr unsigned kMaxDepth = 1000;

// The compiler would not inline this, and the call costs 5% of the time to read JSON.
[[gnu::always_inline]] inline bool is_number(std::string_view text) {
  const char* at = text.data();
  const char* end = at + text.size();
  const auto take = [&](char wanted) { return at != end && *at == wanted && (++at, true); };
  const auto take_digits = [&] {
    const char* first = at;
    while (at != end && is_digit(*at)) ++at;
    return at != first;
  };
  take('-');
  if (!take('0') && !take_digits()) return false;
  if (take('.') && !take_digits()) return false;
  if (at == end) return true;
  if (!take('e') && !take('E')) return false;
  if (!take('+')) take('-');
  return take_digits() && at == end;
}

/// Whether `word` is one of the numbers that JSON lacks, as Python writes them.
inline bool is_non_finite(std::string_view word) {
  return word == "NaN" || word == "Infinity" || word == "-Infinity";
}

/// Checks that tokens form JSON values. Each call moves `token` past one value. On failure it
/// returns false and leaves `token` at the offending token, or past the last if the tokens ran out.
class Grammar {
 public:
  /// `allow_nan` makes values of the words for which is_non_finite() holds.
  Grammar(const Tokens& tokens, bool allow_nan) : tokens_(tokens), allow_nan_(allow_nan) {}

  /// Call after each Tokens::scan(). Tokens must then be checked in order.
  void start() {
    backslash_ = tokens_.text().find('\\');
    after_non_finite_ = 0;
  }

  /// False if none of the tokens that were checked from `token` on is NaN or infinite.
  bool may_have_non_finite_from(size_t token) const { return after_non_finite_ > token; }

  /// Call before the tokens from `position` on are checked again.
  void go_back_to(size_t position) { backslash_ = std::min(backslash_, position); }

  bool value(size_t& token, unsigned depth = 0) {
    const char lead = tokens_.lead(token);
    if (lead == '"') return string(token);
    return lead == '{' || lead == '[' ? container(token, depth + 1) : word(token);
  }

  /// Calls `on_member` with the token of each key. The second argument is the key with its quotes
  /// if it is known to have no escape, and otherwise empty.
  template <typename OnMember>
  bool object(size_t& token, unsigned depth, OnMember on_member) {
    if (tokens_.lead(++token) != '}') {
      for (;; ++token) {
        const size_t key = token = skip_plain_members(token, on_member);
        if (tokens_.lead(token) != '"') return refuse("a key in double quotes is expected");
        if (!string(token)) return false;
        if (tokens_.lead(token) != ':') return refuse("a colon is expected");
        if (!value(++token, depth)) return false;
        on_member(key, std::string_view());
        if (tokens_.lead(token) != ',') break;
      }
      if (tokens_.lead(token) != '}') return refuse("a comma or a closing brace is expected");
    }
    ++token;
    return true;
  }

  bool string(size_t& token) {
    if (tokens_.position(token + 1) > backslash_ && !has_valid_escapes(token)) {
      return refuse("a string has an invalid escape");
    }
    ++token;
    return true;
  }

  bool refuse(const char* problem, const char* code = sqlstate::kBadCopyFileFormat) {
    problem_ = problem;
    code_ = code;
    return false;
  }
  bool refuse_depth();

  /// After a failure at `token`, returns whether more text could mend it. If not, fault() says what
  /// is wrong and where.
  bool needs_more(size_t token) const {
    return token >= tokens_.size() && tokens_.stop() == Tokens::Stop::More;
  }
  struct Fault {
    std::string message;
    const char* code;
    size_t position;
  };
  /// `ends_at_separator` says that the text ends at a record separator rather than at the end of
  /// the file.
  Fault fault(size_t token, bool ends_at_separator) const;

 private:
  /// Most members are a plain key, a plain string or number, and a comma. This fast path skips such
  /// members with all its state in registers.
  template <typename OnMember>
  size_t skip_plain_members(size_t token, OnMember& on_member) const {
    const char* text = tokens_.text().data();
    const uint32_t* starts = tokens_.positions();
    const size_t backslash = backslash_;
    for (const size_t count = tokens_.size(); token + 4 <= count; token += 4) {
      const uint32_t* at = starts + token;
      const bool plain = text[at[0]] == '"' && text[at[1] - 1] == '"' && text[at[1]] == ':' &&
                         text[at[3]] == ',' && at[3] <= backslash &&
                         (text[at[2]] == '"' || is_number({text + at[2], at[3] - at[2]}));
      if (!plain) break;
      on_member(token, std::string_view(text + at[0], at[1] - at[0]));
    }
    return token;
  }

  bool container(size_t& token, unsigned depth);
  bool word(size_t& token);
  bool has_valid_escapes(size_t token);

  const Tokens& tokens_;
  /// No backslash lies between the strings that were checked and this offset.
  size_t backslash_ = 0;
  bool allow_nan_;
  size_t after_non_finite_ = 0;
  const char* problem_ = "";
  const char* code_ = "";
};

}  // namespace raw_fdw::json
