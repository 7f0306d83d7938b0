// simdjson would need a padded copy of each value, and most values are too short to repay that.

#include "derived/document.h"

#include <algorithm>
#include <bit>
#include <charconv>
#include <string>

#include "base/ascii.h"
#include "base/bits.h"
#include "base/utf8.h"

namespace raw_fdw {
namespace {

bool is_control(char c) { return static_cast<unsigned char>(c) < ' '; }

/// Finds the first quote, backslash or control character.
const char* end_of_plain_run(const char* at, const char* end) {
  constexpr uint64_t kOnes = 0x0101010101010101;
  // Sets the top bit of the first byte below `limit`, and perhaps of later bytes.
  const auto below = [](uint64_t word, char limit) { return (word - kOnes * limit) & ~word; };
  for (; end - at >= 8; at += 8) {
    const auto word = load<uint64_t>(at);
    const uint64_t found =
        (below(word ^ kOnes * '"', 1) | below(word ^ kOnes * '\\', 1) | below(word, ' ')) &
        kOnes * 0x80;
    if (found != 0) return at + std::countr_zero(found) / 8;
  }
  while (at != end && *at != '"' && *at != '\\' && !is_control(*at)) ++at;
  return at;
}

bool is_canonical_integer(std::string_view text, TypeKind kind) {
  int64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return false;
  if (value == 0) return text == "0";
  if (text[value < 0 ? 1 : 0] == '0') return false;
  return kind == TypeKind::Int8 || value == (kind == TypeKind::Int4 ? static_cast<int32_t>(value)
                                                                    : static_cast<int16_t>(value));
}

}  // namespace

bool Document::start(std::string_view text, Charset charset) {
  if (text.size() > kMostBytes) return false;
  at_ = text.data();
  end_ = at_ + text.size();
  charset_ = charset;
  nodes_.clear();
  unescaped_.clear();
  unescaped_.reserve(text.size());
  return charset == Charset::SingleByte || is_ascii(text) ||
         (charset == Charset::Utf8 && valid_utf8_prefix(text) == text.size());
}

inline void Document::skip_spaces() {
  while (at_ != end_ && *at_ <= ' ' && (is_blank(*at_) || *at_ == '\n' || *at_ == '\r')) ++at_;
}

inline void Document::add(Kind kind, const char* begin, const char* end) {
  nodes_.push_back({begin, static_cast<uint32_t>(end - begin), 1, kind});
}

const DocumentNode* Document::parse(std::string_view text, TypeKind elements, Charset charset) {
  const bool is_valid =
      start(text, charset) && (elements == TypeKind::Other ? value(0) : array_literal(elements));
  return is_valid && at_ == end_ ? nodes_.data() : nullptr;
}

/// Takes the spaces around the value too.
bool Document::value(unsigned depth) {
  skip_spaces();
  if (at_ == end_ || nodes_.size() >= kMostNodes) return false;
  bool is_valid = false;
  switch (*at_) {
    case '"': is_valid = string(); break;
    case '{': is_valid = container(Kind::Object, depth + 1); break;
    case '[': is_valid = container(Kind::Array, depth + 1); break;
    case 'n': is_valid = word("null", Kind::Null); break;
    case 't': is_valid = word("true", Kind::Boolean); break;
    case 'f': is_valid = word("false", Kind::Boolean); break;
    default: is_valid = number();
  }
  skip_spaces();
  return is_valid;
}

bool Document::container(Kind kind, unsigned depth) {
  if (depth > kMostDepth) return false;
  const char closer = kind == Kind::Object ? '}' : ']';
  const size_t own = nodes_.size();
  add(kind, at_, at_);
  ++at_;
  skip_spaces();
  if (take(closer)) return true;
  uint32_t count = 0;
  do {
    if (kind == Kind::Object) {
      skip_spaces();
      if (at_ == end_ || *at_ != '"' || !string()) return false;
      skip_spaces();
      if (!take(':')) return false;
    }
    if (!value(depth)) return false;
    ++count;
  } while (take(','));
  nodes_[own].size = count;
  nodes_[own].span = nodes_.size() - own;
  return take(closer);
}

bool Document::word(std::string_view spelling, Kind kind) {
  if (!std::string_view(at_, end_ - at_).starts_with(spelling)) return false;
  add(kind, at_, at_ + spelling.size());
  at_ += spelling.size();
  return true;
}

/// The limits keep a number far within the range of numeric.
bool Document::number() {
  constexpr ptrdiff_t kMostNumberDigits = 1000;
  constexpr ptrdiff_t kMostExponentDigits = 3;
  const auto take_digits = [this](ptrdiff_t most) {
    const char* first = at_;
    while (at_ != end_ && is_digit(*at_)) ++at_;
    return at_ != first && at_ - first <= most;
  };
  const char* begin = at_;
  take('-');
  if (!take('0') && !take_digits(kMostNumberDigits)) return false;
  if (take('.') && !take_digits(kMostNumberDigits)) return false;
  if (take('e') || take('E')) {
    if (!take('+')) take('-');
    if (!take_digits(kMostExponentDigits)) return false;
  }
  add(Kind::Number, begin, at_);
  return true;
}

inline bool Document::string() {
  const char* run = ++at_;
  at_ = end_of_plain_run(run, end_);
  if (take('"')) [[likely]] {
    add(Kind::String, run, at_ - 1);
    return true;
  }
  const char* content = unescaped_.end();
  while (true) {
    unescaped_.append(run, at_ - run);
    if (take('"')) break;
    if (!take('\\') || !escape()) return false;
    run = at_;
    at_ = end_of_plain_run(run, end_);
  }
  add(Kind::String, content, unescaped_.end());
  return true;
}

bool Document::code_unit(uint32_t& code) {
  if (end_ - at_ < 4 || std::from_chars(at_, at_ + 4, code, 16).ptr != at_ + 4) return false;
  at_ += 4;
  return true;
}

/// Undoes the escape that follows a backslash.
bool Document::escape() {
  if (!take('u')) {
    const size_t found = at_ != end_ ? std::string_view("\"\\/bfnrt").find(*at_++) : SIZE_MAX;
    if (found != SIZE_MAX) unescaped_.push_back("\"\\/\b\f\n\r\t"[found]);
    return found != SIZE_MAX;
  }
  uint32_t code = 0;
  if (!code_unit(code) || code == 0 || (code > 127 && charset_ != Charset::Utf8)) return false;
  if (code >> 11 == 0x1B) {
    uint32_t low = 0;
    if (code >> 10 != 0x36 || !take('\\') || !take('u') || !code_unit(low) || low >> 10 != 0x37)
      return false;
    code = 0x10000 + ((code & 0x3FF) << 10 | (low & 0x3FF));
  }
  std::string bytes;
  append_utf8(bytes, code);
  unescaped_.append(bytes.data(), bytes.size());
  return true;
}

bool Document::array_literal(TypeKind elements) {
  if (!take('{')) return false;
  add(Kind::Array, at_, at_);
  if (take('}')) return true;
  do {
    skip_spaces();
    if (nodes_.size() >= kMostNodes || !(take('"') ? quoted_element() : bare_element()) ||
        (elements != TypeKind::Text && !is_canonical_integer(nodes_.end()[-1].text(), elements))) {
      return false;
    }
  } while (take(','));
  nodes_[0].span = nodes_.size();
  nodes_[0].size = nodes_.size() - 1;
  return take('}');
}

bool Document::quoted_element() {
  const char* content = unescaped_.end();
  while (!take('"')) {
    take('\\');
    if (at_ == end_ || *at_ == '\0') return false;
    unescaped_.push_back(*at_++);
  }
  add(Kind::String, content, unescaped_.end());
  return true;
}

/// Declines the word NULL, whose meaning depends on the setting array_nulls.
bool Document::bare_element() {
  const char* begin = at_;
  at_ = std::find_if(at_, end_, [](char c) {
    return c == ',' || c == '{' || c == '}' || c == '"' || c == '\\' || is_control(c);
  });
  add(Kind::String, begin, at_);
  const std::string_view text(begin, at_ - begin);
  return !text.empty() && !text.ends_with(' ') && (text.size() != 4 || ascii_lower(text) != "null");
}

}  // namespace raw_fdw
