#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace simdjson::internal {
class dom_parser_implementation;  // NOLINT(readability-identifier-naming)
}

namespace raw_fdw::json {

constexpr bool is_space(char c) {
  return c <= ' ' && (c == ' ' || c == '\n' || c == '\r' || c == '\t');
}

/// The positions of the brackets, commas, colons, strings and other words in some JSON. Scanning
/// checks that the text is UTF-8, and that its strings hold no control characters.
class Tokens {
 public:
  /// Why the tokens end.
  enum class Stop { End, More, BadByte, ControlCharacter, OpenString };

  /// In the values of strings, `nul_replacement` stands for the escape \u0000.
  explicit Tokens(std::optional<std::string> nul_replacement = std::nullopt);
  ~Tokens();

  /// `text` starts outside a string, and is followed by kPadding bytes.
  void scan(std::string_view text, bool final);

  size_t size() const { return count_; }
  Stop stop() const { return stop_; }
  bool stops_at_fault() const { return stop_ > Stop::More; }
  size_t fault_position() const { return fault_; }

  /// `token` may also be size(), which gives the position at which the tokens end.
  size_t position(size_t token) const { return starts_[token]; }
  /// The token's first byte, or zero beyond the last token.
  char lead(size_t token) const { return token < count_ ? text_[starts_[token]] : '\0'; }
  size_t end_of(size_t token) const {
    size_t end = starts_[token + 1];
    while (is_space(text_[end - 1])) --end;
    return end;
  }
  const uint32_t* positions() const { return starts_; }
  std::string_view text() const { return text_; }
  std::string_view word(size_t token) const { return span(token, token + 1); }
  std::string_view span(size_t first, size_t end) const {
    return {text_.data() + starts_[first], end_of(end - 1) - starts_[first]};
  }

  // The next three functions require tokens that Grammar has accepted.

  /// The token after the value that starts at `token`.
  size_t skip(size_t token) const;
  /// Returns the value of a string token. An escape may give a zero byte, or half of a surrogate
  /// pair. If the string has escapes, the result points into `scratch`.
  std::string_view string(size_t token, std::string& scratch) const;
  /// Calls `visit` with the tokens of the key and the value of each member of `object`.
  template <typename Visitor>
  void for_each_member(size_t object, Visitor visit) const {
    for (size_t key = object + 1; lead(key) == '"';) {
      visit(key, key + 2);
      key = skip(key + 2);
      key += lead(key) == ',' ? 1 : 0;
    }
  }

 private:
  bool run(size_t size);
  size_t find_fault(bool final);

  std::unique_ptr<simdjson::internal::dom_parser_implementation> scanner_;
  std::optional<std::string> nul_replacement_;
  std::string_view text_;
  const uint32_t* starts_ = nullptr;
  size_t count_ = 0;
  Stop stop_ = Stop::End;
  size_t fault_ = 0;
};

}  // namespace raw_fdw::json
