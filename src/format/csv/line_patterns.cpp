#include "format/csv/line_patterns.h"
#include "base/ascii.h"

#include <algorithm>

namespace raw_fdw::csv {
namespace {

constexpr char kFigures = '\n';
constexpr size_t kNoMatch = std::string_view::npos;

/// Where a match of `part` that starts at `at` ends, or kNoMatch.
size_t end_of_match(std::string_view line, size_t at, std::string_view part) {
  const auto has_digit_at = [line](size_t i) { return i < line.size() && is_digit(line[i]); };
  for (const char wanted : part) {
    if (wanted != kFigures) {
      if (at == line.size() || line[at++] != wanted) return kNoMatch;
      continue;
    }
    if (!has_digit_at(at) || (at != 0 && has_digit_at(at - 1))) return kNoMatch;
    const size_t most = at + 64;  // Bounds the time of a search through a line of figures.
    while (at < most && (has_digit_at(at) || (has_digit_at(at + 1) &&
                                              std::string_view(".:/-").find(line[at]) != kNoMatch)))
      ++at;
  }
  return at;
}

bool has_parts(std::string_view text, const std::vector<std::string>& parts, char padding) {
  size_t at = end_of_match(text, 0, parts[0]);
  if (at == kNoMatch) return false;
  const std::string_view line = first_line_of(text);
  const size_t unpadded = line.find_last_not_of(padding) + 1;
  for (size_t i = 1; i < parts.size(); ++i) {
    const bool is_last = i + 1 == parts.size();
    if (is_last && parts[i].empty()) return !line.empty();
    size_t end = kNoMatch;
    for (; at <= line.size() && (end == kNoMatch || (is_last && end < unpadded)); ++at)
      end = end_of_match(line, at, parts[i]);
    if (end == kNoMatch) return false;
    at = end;
  }
  return at >= unpadded;
}

}  // namespace

std::string_view first_line_of(std::string_view text) {
  return {text.begin(), std::ranges::find_if(text, [](char c) { return c == '\r' || c == '\n'; })};
}

LinePatterns::LinePatterns(const std::vector<std::string>& patterns, char padding)
    : padding_(padding) {
  for (const std::string& pattern : patterns) add(pattern);
}

std::string LinePatterns::escaped(std::string_view text) {
  std::string pattern;
  for (const char c : text) pattern.append(c == '%' || c == '\\' ? "\\" : "").push_back(c);
  return pattern;
}

void LinePatterns::add(std::string_view pattern) {
  if (pattern.empty()) return;
  Parts& parts = patterns_.emplace_back(1);
  for (size_t at = 0; at < pattern.size(); ++at) {
    if (pattern[at] == '%') {
      parts.emplace_back();
    } else if (pattern.substr(at, 2) == "\\d") {
      parts.back().push_back(kFigures);
      ++at;
    } else {
      at += pattern[at] == '\\' && at + 1 < pattern.size() ? 1 : 0;
      parts.back().push_back(pattern[at]);
    }
  }
  if (parts[0].empty() || parts[0][0] == kFigures) {
    first_bytes_.set();
  } else {
    first_bytes_.set(static_cast<unsigned char>(parts[0][0]));
  }
}

void LinePatterns::add_unless_matching(const LinePatterns& other, std::string_view text) {
  for (const Parts& parts : other.patterns_) {
    if (!has_parts(text, parts, other.padding_)) patterns_.push_back(parts);
  }
  first_bytes_ |= other.first_bytes_;
}

bool LinePatterns::match_any(std::string_view text) const {
  return std::ranges::any_of(patterns_,
                             [&](const Parts& parts) { return has_parts(text, parts, padding_); });
}

}  // namespace raw_fdw::csv
