#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

namespace simdjson::internal {
class dom_parser_implementation;  // NOLINT(readability-identifier-naming)
}

namespace raw_fdw::json {

constexpr bool is_space(char c) {
  return c <= ' ' && (c == ' ' || c == '\n' || c == '\r' || c == '\t');
}

/// Where the brackets, commas, colons, strings and other words of some JSON start. The text is
/// checked to be UTF-8, and its strings to hold no control character.
class Tokens {
 public:
  /// Why the tokens end.
  enum class Stop { End, More, BadByte, ControlCharacter, OpenString };

  Tokens();
  ~Tokens();

  /// `text` starts outside a string, and is followed by kPadding bytes.
  void scan(std::string_view text, bool final);

  size_t size() const { return count_; }
  Stop stop() const { return stop_; }
  bool stops_at_fault() const { return stop_ > Stop::More; }
  size_t fault_position() const { return fault_; }

  /// Up to that of token size(), which is where the tokens end.
  size_t position(size_t token) const { return starts_[token]; }
  /// Zero beyond the last.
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

  // These are for tokens that Grammar has passed.

  /// The token after the value that starts at `token`.
  size_t skip(size_t token) const;
  /// What a string stands for. An escape may give a zero, or half of a surrogate pair. If it has
  /// any, the result lies in `scratch`.
  std::string_view string(size_t token, std::string& scratch) const;

 private:
  bool run(size_t size);
  size_t find_fault(bool final);

  std::unique_ptr<simdjson::internal::dom_parser_implementation> scanner_;
  std::string_view text_;
  const uint32_t* starts_ = nullptr;
  size_t count_ = 0;
  Stop stop_ = Stop::End;
  size_t fault_ = 0;
};

}  // namespace raw_fdw::json
