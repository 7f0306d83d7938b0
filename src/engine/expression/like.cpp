#include "engine/expression/like.h"

#include "base/utf8.h"
#include "engine/expression/kernel.h"

namespace raw_fdw {
namespace {

constexpr size_t kNoMatch = std::string_view::npos;
constexpr char kAnyCharacter = '\0';

}  // namespace

std::optional<LikePattern> LikePattern::parse(std::string_view pattern, bool utf8) {
  LikePattern like;
  like.utf8_ = utf8;
  like.length_ = pattern.size();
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
  return like;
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
  return at + (utf8_ ? utf8_sequence_length(text[at]) : 1);
}

size_t LikePattern::match_at(const Piece& piece, std::string_view text, size_t at) const {
  for (const char byte : piece.bytes) {
    if (at >= text.size() || (byte != kAnyCharacter && byte != text[at])) return kNoMatch;
    at = byte == kAnyCharacter ? next_character(text, at) : at + 1;
  }
  return at;
}

size_t LikePattern::find(const Piece& piece, std::string_view text, size_t at) const {
  if (piece.literal) {
    const size_t start = text.find(piece.bytes, at);
    return start == kNoMatch ? kNoMatch : start + piece.bytes.size();
  }
  for (; at < text.size(); at = next_character(text, at)) {
    if (const size_t end = match_at(piece, text, at); end != kNoMatch) return end;
  }
  return kNoMatch;
}

bool LikePattern::matches_end(const Piece& piece, std::string_view text, size_t at) const {
  if (piece.literal) return text.substr(at).ends_with(piece.bytes);
  for (; at < text.size(); at = next_character(text, at)) {
    if (match_at(piece, text, at) == text.size()) return true;
  }
  return false;
}

std::optional<bool> LikePattern::matches(std::string_view text) const {
  // The worst case is a step for each pair of bytes.
  constexpr size_t kMaxSteps = 1 << 20;
  if (text.size() * length_ > kMaxSteps) return std::nullopt;
  size_t at = match_at(pieces_.front(), text, 0);
  if (pieces_.size() == 1) return at == text.size();
  // The earliest match of each piece leaves the most room for the rest.
  for (size_t i = 1; i + 1 < pieces_.size() && at != kNoMatch; ++i) at = find(pieces_[i], text, at);
  return at <= text.size() && matches_end(pieces_.back(), text, at);
}

void like_kernel(KernelCall& call) {
  // Matching a pattern against a longer text can take a while, so cancellation is checked first.
  constexpr size_t kLongText = 128;
  if (!call.kept_state) {
    call.state<std::optional<LikePattern>>(LikePattern::parse(call.step.text, call.step.a == 1));
  }
  const auto& pattern = call.state<std::optional<LikePattern>>();
  call.map_rows([&](size_t row) {
    const std::string_view text = call.inputs[0]->string(row);
    if (text.size() > kLongText) call.cancellation.check();
    return pattern ? pattern->matches(text) : std::nullopt;
  });
}

}  // namespace raw_fdw
