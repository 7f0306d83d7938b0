#include "engine/function/like.h"

#include "base/utf8.h"
#include "engine/function/string_runs.h"

namespace raw_fdw {
namespace {

constexpr char kAnyCharacter = '\0';

}  // namespace

std::optional<LikePattern> LikePattern::parse(std::string_view pattern, bool utf8) {
  LikePattern like;
  like.utf8_ = utf8;
  like.pieces_.emplace_back();
  for (size_t i = 0; i < pattern.size(); ++i) {
    Piece& piece = like.pieces_.back();
    if (pattern[i] == '%') {
      if (like.pieces_.size() == 1 || !piece.bytes.empty()) like.pieces_.emplace_back();
    } else if (pattern[i] == '_') {
      piece.bytes.push_back(kAnyCharacter);
      piece.literal = false;
    } else {
      if (pattern[i] == '\\' && ++i == pattern.size()) return std::nullopt;
      piece.bytes.push_back(pattern[i]);
    }
  }
  for (const Piece& piece : std::span(like.pieces_).subspan(1)) {
    like.unsearchable_bytes_ += piece.literal ? 0 : piece.bytes.size();
  }
  return like;
}

std::string_view LikePattern::inner_literal() const {
  std::string_view longest;
  for (size_t i = 1; i + 1 < pieces_.size(); ++i) {
    for (std::string_view rest = pieces_[i].bytes; !rest.empty();) {
      const std::string_view literal = rest.substr(0, rest.find(kAnyCharacter));
      if (literal.size() > longest.size()) longest = literal;
      rest.remove_prefix(std::min(literal.size() + 1, rest.size()));
    }
  }
  return longest;
}

bool LikePattern::is_search() const {
  return pieces_.size() == 3 && pieces_[0].bytes.empty() && pieces_[1].literal &&
         pieces_[2].bytes.empty();
}

std::optional<LikePattern::Prefix> LikePattern::as_prefix() const {
  const bool whole = pieces_.size() == 1;
  if (!pieces_[0].literal || !(whole || (pieces_.size() == 2 && pieces_[1].bytes.empty()))) {
    return std::nullopt;
  }
  return Prefix{pieces_[0].bytes, whole};
}

bool LikePattern::ignores_padding() const {
  if (pieces_.size() == 1 || !pieces_.back().bytes.empty()) return false;
  const std::string& last = pieces_[pieces_.size() - 2].bytes;
  return !last.ends_with(' ') && !last.ends_with(kAnyCharacter);
}

size_t LikePattern::next_character(std::string_view text, size_t at) const {
  return std::min(at + (utf8_ ? utf8_sequence_length(text[at]) : 1), text.size());
}

size_t LikePattern::match_at(const Piece& piece, std::string_view text, size_t at) const {
  if (piece.literal) {
    return text.substr(at).starts_with(piece.bytes) ? at + piece.bytes.size() : kNotFound;
  }
  for (const char byte : piece.bytes) {
    if (at >= text.size() || (byte != kAnyCharacter && byte != text[at])) return kNotFound;
    at = byte == kAnyCharacter ? next_character(text, at) : at + 1;
  }
  return at;
}

size_t LikePattern::find(const Piece& piece, std::string_view text, size_t at, Simd simd) const {
  if (piece.literal) {
    const size_t start = find_text(text.substr(at), piece.bytes, simd);
    return start == kNotFound ? kNotFound : at + start + piece.bytes.size();
  }
  for (; at < text.size(); at = next_character(text, at)) {
    if (const size_t end = match_at(piece, text, at); end != kNotFound) return end;
  }
  return kNotFound;
}

bool LikePattern::matches_end(const Piece& piece, std::string_view text, size_t at) const {
  if (piece.literal) return text.substr(at).ends_with(piece.bytes);
  for (; at < text.size(); at = next_character(text, at)) {
    if (match_at(piece, text, at) == text.size()) return true;
  }
  return false;
}

std::optional<bool> LikePattern::matches(std::string_view text, Simd simd) const {
  // The worst case is a step for each pair of bytes.
  constexpr size_t kMaxSteps = 1 << 20;
  if (text.size() * unsearchable_bytes_ > kMaxSteps) return std::nullopt;
  size_t at = match_at(pieces_.front(), text, 0);
  if (pieces_.size() == 1) return at == text.size();
  // The earliest match of each piece leaves the most room for the rest.
  for (size_t i = 1; i + 1 < pieces_.size() && at != kNotFound; ++i)
    at = find(pieces_[i], text, at, simd);
  return at != kNotFound && matches_end(pieces_.back(), text, at);
}

void like_kernel(KernelCall& call) {
  // Matching a pattern against a longer text can take a while, so cancellation is checked first.
  constexpr size_t kLongText = 128;
  if (!call.kept_state) {
    call.state<LikePattern>(LikePattern::parse(call.step.text, call.step.a == 1).value());
  }
  const auto& pattern = call.state<LikePattern>();
  const auto matches = [&](std::string_view text, size_t /*offset*/ = 0) {
    if (text.size() > kLongText) call.cancellation.check();
    return may_read(call, text) ? pattern.matches(text, call.simd) : std::nullopt;
  };
  const std::string_view literal = pattern.inner_literal();
  if (pattern.is_search()) {
    test_rows_with(call, literal, [](std::string_view, size_t) { return true; });
  } else if (!literal.empty()) {
    test_rows_with(call, literal, matches);
  } else {
    call.map_rows([&](size_t row) { return matches(call.inputs[0]->string(row)); });
  }
}

}  // namespace raw_fdw
