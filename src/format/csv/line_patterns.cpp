#include "format/csv/line_patterns.h"

#include <algorithm>

namespace raw_fdw::csv {
namespace {

bool has_parts(std::string_view line, const std::vector<std::string>& parts) {
  if (parts.size() == 1) return line == parts[0];
  line.remove_prefix(parts.front().size());
  if (!line.ends_with(parts.back())) return false;
  line.remove_suffix(parts.back().size());
  for (size_t i = 1; i + 1 < parts.size(); ++i) {
    const size_t at = line.find(parts[i]);
    if (at == std::string_view::npos) return false;
    line.remove_prefix(at + parts[i].size());
  }
  return true;
}

}  // namespace

std::string_view first_line_of(std::string_view text) {
  return {text.begin(), std::ranges::find_if(text, [](char c) { return c == '\r' || c == '\n'; })};
}

LinePatterns::LinePatterns(const std::vector<std::string>& patterns) {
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
    } else {
      at += pattern[at] == '\\' && at + 1 < pattern.size() ? 1 : 0;
      parts.back().push_back(pattern[at]);
    }
  }
  if (parts[0].empty()) {
    first_bytes_.set();
  } else {
    first_bytes_.set(static_cast<unsigned char>(parts[0][0]));
  }
}

void LinePatterns::add(const LinePatterns& other) {
  patterns_.insert(patterns_.end(), other.patterns_.begin(), other.patterns_.end());
  first_bytes_ |= other.first_bytes_;
}

bool LinePatterns::match_any(std::string_view text) const {
  std::string_view line;
  for (const Parts& parts : patterns_) {
    if (!text.starts_with(parts[0])) continue;
    if (line.empty()) line = first_line_of(text);
    if (!line.empty() && line.size() >= parts[0].size() && has_parts(line, parts)) return true;
  }
  return false;
}

}  // namespace raw_fdw::csv
